# Any base with Node 22.19 or newer, npm and a shell.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN node scripts/build.ts

FROM ${BASE_IMAGE}
WORKDIR /app
COPY package.json ./
COPY proto proto
COPY --from=build /build/dist dist
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["node", "/app/dist/token-audit.js"]
CMD ["operator"]
