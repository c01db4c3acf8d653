/** What a name keeps when a schema or a route's `keys` changes its style, as from `user_id` to `userId`. */
export const inAnyStyle = (name: string): string => name.replace(/[-_]/g, "").toLowerCase();
