import type { MethodDefinition } from "@grpc/grpc-js";
import { loadProtos } from "../yandex/api/proto-files.ts";

export const RESPONSE_TYPE = "yandex.cloud.iam.v1.RevokeRefreshTokenResponse";

export interface Operation {
  id?: string;
  createdBy?: string;
  done?: boolean;
  error?: { code?: number; message?: string };
  response?: { typeUrl?: string; value?: { refreshTokenIds?: string[] } };
}

export interface RevokeMethods {
  revoke: MethodDefinition<{ refreshTokenId?: string }, Operation>;
  getOperation: MethodDefinition<{ operationId?: string }, Operation>;
}

export function loadRevokeMethods(): RevokeMethods {
  const method = loadProtos(["revoke/revoke"]);
  return {
    revoke: method("iam.v1.RefreshTokenService", "Revoke"),
    getOperation: method("operation.OperationService", "Get"),
  };
}
