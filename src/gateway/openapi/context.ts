import type { PathRouteConfig } from "../../config/schema.js";
import type { Format } from "../../formats/table.js";
import type { OperationParts } from "../../pipeline/operation.js";
import type { ApiContent, ApiOperation } from "../../schemas/api.js";
import type { Schema } from "../../schemas/schema.js";
import type { HttpContext } from "../proxy/plan.js";
import type { OperationPath } from "./path.js";

/** One operation of an OpenAPI document, and the route that serves it. */
export interface OperationContext extends HttpContext {
  readonly versions?: OperationParts["versions"];
  readonly operation: ApiOperation;
  readonly path: OperationPath;
  readonly routeConfig: PathRouteConfig;
  readonly stripped: number;
  readonly serviceFormat: Format;
  /** The formats in which a request is translated. */
  readonly requestFormats: readonly Format[];
  readonly replyFormats: readonly Format[];
  /** Compiles it. A file has none. */
  schemaOf(content: ApiContent | undefined): Schema | undefined;
}
