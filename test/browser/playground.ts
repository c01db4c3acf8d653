import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { afterFile } from "../support/servers.js";

const executablePath = ["chromium", "chromium-browser", "google-chrome"]
  .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
  .find(existsSync);
if (!executablePath) throw new Error("These tests need Chromium on the PATH: apt-get install chromium");

const browser = await chromium.launch({
  executablePath,
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
});
afterFile(() => browser.close());

export const settled = (page) => page.locator('#convert-view[aria-busy="false"]').waitFor();

/** Opens the page. The test fails on any exception, policy violation or request to another origin. */
export async function openPlayground({ adminUrl }, options = {}) {
  const context = await browser.newContext({
    permissions: ["clipboard-read", "clipboard-write"],
    ...options,
  });
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
  page.on("request", (request) => new URL(request.url()).origin === adminUrl || faults.push(request.url()));
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  await page.goto(adminUrl);
  await settled(page);
  return page;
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
