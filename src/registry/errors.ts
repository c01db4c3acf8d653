import { ERROR_CATALOGUE, type ErrorCode, PolywireError } from "../errors/index.js";

/** Confluent's `error_code`, whose first three digits are the HTTP status, and our own code for the same. */
const REFUSALS = {
  otherOrigin: [40301, "forbidden"],
  noSubject: [40401, "schema_not_found"],
  noVersion: [40402, "schema_not_found"],
  noSchema: [40403, "schema_not_found"],
  subjectDeleted: [40404, "schema_not_found"],
  subjectNotDeleted: [40405, "schema_not_found"],
  versionDeleted: [40406, "schema_not_found"],
  versionNotDeleted: [40407, "schema_not_found"],
  noConfig: [40408, "schema_not_found"],
  noMode: [40409, "schema_not_found"],
  incompatible: [40901, "incompatible_schema"],
  badSchema: [42201, "validation_failed"],
  badVersion: [42202, "bad_parameter"],
  badLevel: [42203, "bad_parameter"],
  badMode: [42204, "bad_parameter"],
  notPermitted: [42205, "validation_failed"],
  referenced: [42206, "validation_failed"],
  otherId: [42207, "validation_failed"],
  badSubject: [42208, "bad_parameter"],
  tooLarge: [42209, "body_too_large"],
  storeBroken: [50001, "internal_error"],
  storeUnavailable: [50301, "not_ready"],
} as const satisfies Record<string, readonly [number, ErrorCode]>;

export function refuse(kind: keyof typeof REFUSALS, detail: string, cause?: unknown): PolywireError {
  const [number, code] = REFUSALS[kind];
  const status = Math.floor(number / 100);
  const headers = status === ERROR_CATALOGUE.not_ready.status ? { "retry-after": "1" } : undefined;
  return new PolywireError(code, detail, { status, headers, cause, members: { error_code: number } });
}
