/** The names and numbers of grpc.health.v1. Its request and its reply each have one field, numbered 1. */
export const HEALTH_SERVICE_PATH = "/grpc.health.v1.Health/";
export const HEALTH_CHECK_PATH = `${HEALTH_SERVICE_PATH}Check`;
export const HEALTH_WATCH_PATH = `${HEALTH_SERVICE_PATH}Watch`;
export const SERVING = 1;
export const NOT_SERVING = 2;
export const SERVICE_UNKNOWN = 3;
