/** What the gateway's document keeps of the OpenAPI documents that its routes come from. */
import { isDeepStrictEqual } from "node:util";
import type { Access } from "../../config/auth.js";
import type { DescribedOperation } from "../../gateway/describe/operation.js";
import type { Api } from "../../schemas/api.js";
import type { Node } from "../../schemas/description.js";
import { claim } from "./components.js";
import { downgradeScheme, downgradeTag } from "./downgrade.js";

export class Sources {
  readonly securitySchemes = new Map<string, unknown>();
  /** For each document, the names that its security schemes have here. */
  private readonly schemeNames = new Map<Api, Map<string, string>>();

  /** The name of the scheme for `auth.jwt`. */
  private readonly jwt?: string;

  constructor(
    private readonly apis: readonly Api[],
    hasAuth: boolean,
  ) {
    for (const api of apis) {
      const names = Array.from(api.securitySchemes, ([name, given]) => {
        const scheme = downgradeScheme(given);
        const isShared = isDeepStrictEqual(this.securitySchemes.get(name), scheme);
        const free = isShared ? name : claim(name, new Set(this.securitySchemes.keys()));
        this.securitySchemes.set(free, scheme);
        return [name, free] as const;
      });
      this.schemeNames.set(api, new Map(names));
    }
    if (!hasAuth) return;
    this.jwt = claim("jwt", new Set(this.securitySchemes.keys()));
    this.securitySchemes.set(this.jwt, { type: "http", scheme: "bearer", bearerFormat: "JWT" });
  }

  /** The members for the top of the document. Of several documents, only the tags can be joined. */
  get notes(): Node {
    const tags = this.apis.flatMap(({ notes }) => (Array.isArray(notes.tags) ? notes.tags : []));
    const byName = new Map(tags.map((tag) => [tag instanceof Map ? tag.get("name") : tag, tag]));
    return {
      ...(this.apis.length === 1 && this.apis[0].notes),
      tags: byName.size > 0 ? [...byName.values()].map(downgradeTag) : undefined,
    };
  }

  /** The gateway's token is needed beside whatever the service asks for. */
  securityOf(access: Access = {}, source?: DescribedOperation["source"]): unknown {
    const names = source && this.schemeNames.get(source.api);
    const own = source?.security?.map((schemes) =>
      Array.from(schemes, ([name, scopes]) => [names?.get(name) ?? name, scopes] as const),
    );
    if (this.jwt && !access.public) {
      const token = [this.jwt, access.scopes ?? []] as const;
      return (own?.length ? own : [[]]).map((schemes) => new Map<string, unknown>([...schemes, token]));
    }
    if (source) return own?.map((schemes) => new Map(schemes));
    // A route that comes from no document is exempt from the security at the top.
    return this.apis.length === 1 ? this.apis[0].notes.security && [] : undefined;
  }
}
