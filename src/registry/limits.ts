/** Every process holds the whole registry in memory, so each of its dimensions is bounded. */
export const REGISTRY_LIMITS = {
  schemaBytes: 1024 * 1024,
  totalBytes: 64 * 1024 * 1024,
  /** The size of a version's metadata, and separately of its rules. */
  metadataBytes: 64 * 1024,
  /** The highest id or version. */
  number: 2 ** 31 - 1,
  /** The versions kept from a remote registry. */
  cachedVersions: 10_000,
  versions: 20_000,
  versionsOfSubject: 1000,
  subjects: 5000,
  nameLength: 255,
  /** A schema's direct and indirect references together. */
  references: 100,
  referenceDepth: 20,
  referencedBytes: 8 * 1024 * 1024,
} as const;
