export const REGION_NAMES = ["ru", "kz"] as const;

interface Region {
  /** Every service of the region has its host under one of these. */
  domains: string[];
  iamEndpoint: string;
  organizationEndpoint: string;
  operationEndpoint: string;
  jwtAudience: string;
  tokenExchangeUrl?: string;
}

export const REGIONS: Record<(typeof REGION_NAMES)[number], Region> = {
  ru: {
    domains: ["cloud.yandex.net", "yandexcloud.net", "yandex.cloud"],
    iamEndpoint: "iam.api.cloud.yandex.net:443",
    organizationEndpoint: "organization-manager.api.cloud.yandex.net:443",
    operationEndpoint: "operation.api.cloud.yandex.net:443",
    jwtAudience: "https://iam.api.cloud.yandex.net/iam/v1/tokens",
    tokenExchangeUrl: "https://auth.yandex.cloud/oauth/token",
  },
  // The organization and operation hosts follow the cloud's naming pattern, and no exchange URL is published. The cloud's own SDKs
  // disagree on the audience; this is the Python one's.
  kz: {
    domains: ["yandexcloud.kz"],
    iamEndpoint: "iam.api.yandexcloud.kz:443",
    organizationEndpoint: "organization-manager.api.yandexcloud.kz:443",
    operationEndpoint: "operation.api.yandexcloud.kz:443",
    jwtAudience: "https://iam.api.yandexcloud.kz/iam/v1/tokens",
  },
};

/** The region that a URL or a HOST:PORT belongs to, whichever service it names. */
export function regionOfAddress(address: string): (typeof REGION_NAMES)[number] | undefined {
  const host = URL.parse(`https://${address.replace(/^\w+:\/\/+/, "")}`)?.hostname.replace(/\.$/, "");
  return REGION_NAMES.find((name) => REGIONS[name].domains.some((domain) => `.${host}`.endsWith(`.${domain}`)));
}

export const METADATA_URL = "http://169.254.169.254/computeMetadata/v1/instance/service-accounts/default/token";
