/** Every process holds the whole registry in memory, so each of its dimensions is bounded. */
export const REGISTRY_LIMITS = {
  schemaBytes: 1024 * 1024,
  totalBytes: 64 * 1024 * 1024,
  versions: 20_000,
  versionsOfSubject: 1000,
  subjects: 5000,
  nameLength: 255,
  /** Direct and indirect ones together. */
  references: 100,
  referenceDepth: 20,
  referencedBytes: 8 * 1024 * 1024,
} as const;
