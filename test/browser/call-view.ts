import { join } from "node:path";
import { openPlayground, textOf } from "./playground.js";

/** With SCREENSHOTS set to a folder, the views are saved there. The pictures in docs are call.png and convert.png. */
export const photograph = (page, name) =>
  process.env.SCREENSHOTS &&
  page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });

export const idle = (page) => page.locator('#call-view[aria-busy="false"]').waitFor();

export async function openCall(gateway, route, settings) {
  const page = await openPlayground(gateway, settings);
  await page.getByRole("link", { name: "Call" }).click();
  await idle(page);
  await page.selectOption("#call-route", route);
  await idle(page);
  return page;
}

export async function send(page) {
  await page.click("#call-send");
  await idle(page);
  return textOf(page, "#call-status");
}
