// The order's schema, with a trim and a default for each item.
import * as z from "zod";
import order from "./order.zod.mjs";

const { element } = order.shape.items;
const item = element.extend({ name: element.shape.name.trim(), warehouse: z.string().default("main") });

export default order.extend({ items: z.array(item).min(1) });
