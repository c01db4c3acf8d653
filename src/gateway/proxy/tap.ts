/** Lets a part outside the gateway watch the calls to HTTP services. */
import type { Config } from "../../config/schema.js";
import type { Exchange } from "../../http/exchange.js";
import type { Service } from "../../pipeline/call.js";
import type { ProxyPlan } from "./plan.js";

/** Returns the service to call in place of the given one. */
export type Tap = (service: Service, exchange: Exchange, plan: ProxyPlan) => Service;

/** By the config that a gateway was started with. */
export const taps = new WeakMap<Config, Tap>();

export const tapped: Tap = (service, exchange, plan) =>
  taps.get(exchange.config)?.(service, exchange, plan) ?? service;
