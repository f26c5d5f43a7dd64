// An import of node:http reads every export, and one of them loads a whole second HTTP client: 3 MiB more.
import { getBuiltinModule } from "node:process";

export const { Agent, createServer, request } = getBuiltinModule("node:http");
