import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** What `npm run` adds to the environment would lend the checkout's tools and settings to a consumer. */
export const USER_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(?!config_)|^npm_config_local_prefix$/.test(name)),
  ),
  PATH: process.env.PATH.split(":")
    .filter((folder) => !folder.endsWith("node_modules/.bin"))
    .join(":"),
};

/** Resolves to a command's standard output; a failure carries all that it printed. */
export async function run(command, args, { cwd = undefined, encoding = "utf8" } = {}) {
  try {
    return (await promisify(execFile)(command, args, { cwd, encoding, env: USER_ENV })).stdout;
  } catch (error) {
    throw Object.assign(error, { message: `${error.message}\n${error.stdout}` });
  }
}
