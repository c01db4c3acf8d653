import { expect, onTestFinished } from "vitest";
import { browser } from "./browser.js";

export const settled = (page) =>
  page.locator('#convert-view[aria-busy="false"]').waitFor({ state: "attached" });

// One tab serves every test, since starting a renderer takes longer than most of them.
const tab = await browser.newPage({ permissions: ["clipboard-read", "clipboard-write"] });

/** Loads the page afresh. The test fails on any exception, policy violation or request to another origin. */
export async function openPlayground({ adminUrl }, { colorScheme = "light", width = 1280 } = {}) {
  const faults = [];
  tab.on("pageerror", (error) => faults.push(error.message));
  tab.on("console", (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
  tab.on("request", (request) => new URL(request.url()).origin === adminUrl || faults.push(request.url()));
  onTestFinished(async () => {
    for (const event of ["pageerror", "console", "request"]) tab.removeAllListeners(event);
    await tab.unrouteAll();
    expect(faults).toEqual([]);
  });
  await tab.emulateMedia({ colorScheme });
  await tab.setViewportSize({ width, height: 740 });
  await tab.goto(adminUrl);
  await settled(tab);
  return tab;
}

/** Sets the controls in the order given, and waits for the result. */
export async function enter(page, controls) {
  for (const [name, value] of Object.entries(controls)) {
    if (name === "text") await page.locator("#text").fill(value);
    else if (name === "file") await page.locator("#file").setInputFiles(value);
    else if (name === "spelling") await page.getByRole("radio", { name: value }).check();
    else await page.locator(`#${name}`).selectOption(value);
    await settled(page);
  }
}

export const textOf = (page, selector) => page.locator(selector).textContent();

export const shownHex = async (page) => (await page.locator("#result .cells").allTextContents()).join("");

export async function press(page, name) {
  await page.getByRole("button", { name, exact: true }).click();
  await settled(page);
}
