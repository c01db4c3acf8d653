import { cached } from "../../util/memoize.js";
import { BASE64, isClosed, NamedSchema, type Node, suffixOf, type View } from "../description.js";
import { BITS, hasPairs, type StructType, type ThriftType } from "./model.js";

const SCALARS = {
  bool: { type: "boolean" },
  i64: { type: "integer", format: "int64" },
  double: { type: "number", format: "double" },
  string: { type: "string" },
  binary: BASE64,
  uuid: { type: "string", format: "uuid" },
};

export const thriftSchemas = cached((view: View): ((type: ThriftType) => Node) => {
  function body({ byName, isUnion, comment }: StructType): Node {
    const fields = [...byName.values()];
    const isPresent = ({ isRequired, defaultValue }: (typeof fields)[number]): boolean =>
      defaultValue ? !view.isRequest : isRequired;
    return {
      description: comment,
      type: "object",
      properties: Object.fromEntries(
        fields.map(({ name, type, comment: description }) => [name, { ...describe(type), description }]),
      ),
      required: fields.filter(isPresent).map(({ name }) => name),
      ...(isUnion && { minProperties: view.validate ? 1 : undefined, maxProperties: 1 }),
      ...(isUnion && view.isSample && { $choices: [{ names: [...byName.keys()], required: true }] }),
      additionalProperties: isClosed(view) ? false : undefined,
    };
  }

  const definitionOf = cached(
    (type: StructType) => new NamedSchema(type.name, () => body(type), suffixOf(view)),
  );

  // A second item might equal the first.
  const mostDistinct = view.isSample ? 1 : undefined;

  function describe(type: ThriftType): Node {
    switch (type.kind) {
      case "struct":
        return { $ref: definitionOf(type) };
      case "enum":
        return view.options.enumNumbers
          ? { type: "integer", enum: [...type.names.keys()] }
          : { type: "string", enum: [...type.numbers.keys()] };
      case "list":
        return { type: "array", items: describe(type.item) };
      case "set":
        return { type: "array", items: describe(type.item), uniqueItems: true, maxItems: mostDistinct };
      case "map": {
        const pair = {
          type: "array",
          prefixItems: [describe(type.key), describe(type.value)],
          minItems: 2,
          maxItems: 2,
        };
        return hasPairs(type)
          ? { type: "array", items: pair, maxItems: mostDistinct }
          : {
              type: "object",
              propertyNames: view.isSample ? describe(type.key) : undefined,
              additionalProperties: describe(type.value),
            };
      }
      case "i8":
      case "i16":
      case "i32": {
        const bound = 2 ** (BITS[type.kind] - 1);
        return { type: "integer", format: "int32", minimum: -bound, maximum: bound - 1 };
      }
      default:
        return SCALARS[type.kind];
    }
  }
  return describe;
});
