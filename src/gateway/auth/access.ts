/** Checks the routes' `public` and `scopes` as they load, and finds them for a request. */
import { type Access, admitsMore } from "../../config/auth.js";
import type { Config } from "../../config/schema.js";
import type { Route, RouteSummary, WithConfigKey } from "../routing/route.js";

export class AccessTable {
  /** By the name of the gRPC or Thrift method. */
  private readonly byMethod = new Map<string, Access>();
  private readonly seen = new Set<RouteSummary>();

  constructor(private readonly auth: Config["auth"]) {}

  /** Call it as each route is declared. Those of `summaries` that are new belong to that route. */
  add(access: Access, summaries: readonly RouteSummary[], at: WithConfigKey): void {
    const key = access.scopes ? "scopes" : "public";
    at(key, () => {
      if (!this.auth && access[key] !== undefined)
        throw new Error("needs auth.jwt, without which no token is checked");
      if (access.public && access.scopes)
        throw new Error("a public route checks no token, so it has no scopes");
    });
    if (!this.auth) return;
    at("service", () => {
      for (const summary of summaries) {
        if (!summary.rpc || this.seen.has(summary)) continue;
        this.seen.add(summary);
        const other = this.byMethod.get(summary.rpc) ?? access;
        if (admitsMore(access, other) || admitsMore(other, access))
          throw new Error(
            `${summary.rpc} is in another route too, with other values of public or scopes. Make them agree, or use exclude`,
          );
        this.byMethod.set(summary.rpc, access);
      }
    });
  }

  /** What no route declares, such as reflection, needs a token. */
  of({ declaredBy, summary }: Pick<Route, "declaredBy" | "summary">): Access {
    return declaredBy ?? this.byMethod.get(summary.rpc ?? "") ?? {};
  }
}
