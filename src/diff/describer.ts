import type { Config } from "../config/schema.js";
import { Describer } from "../gateway/describe/describer.js";
import type { Node, View } from "../schemas/description.js";
import type { Schema } from "../schemas/schema.js";
import type { Languages } from "../schemas/table.js";
import { describeForComparison } from "../schemas/zod/compared.js";
import { cached } from "../util/memoize.js";

/** Describes zod schemas with the rules that an OpenAPI document leaves out. */
export class ComparingDescriber extends Describer {
  private readonly ofZod = cached((schema: Schema) =>
    cached((view: View) => describeForComparison(schema, view, this.digest)),
  );

  /** `digest` stands for the schema files. */
  constructor(
    languages: Languages,
    validation: Config["validation"],
    readonly digest: string,
  ) {
    super(languages, validation);
  }

  override describe(schema: Schema, view: View): Node {
    return schema.kind === "zod" ? this.ofZod(schema)(this.shared(view)) : super.describe(schema, view);
  }
}
