/** The admin listener that a command talks to. */
export function adminUrlOf(flags: { readonly adminUrl?: string }): string {
  const adminUrl = flags.adminUrl ?? (process.env.POLYWIRE_ADMIN_URL || "http://127.0.0.1:8081");
  if (!/^https?:\/\/[^@]+$/i.test(adminUrl) || !URL.canParse(adminUrl)) {
    throw new Error("--admin-url takes an http:// or https:// URL without credentials");
  }
  return adminUrl.replace(/\/+$/, "");
}
