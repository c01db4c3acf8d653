import * as z from "zod";

enum Role {
  User = "user",
  Admin = "admin",
}

// The MessagePack service gets each of the optional fields in the type that is named here.
export default z
  .object({
    /** A 64-bit integer. It is text in JSON, where a JavaScript client would round a number. */
    id: z.int64().optional(),
    name: z.string().min(1),
    email: z.email(),
    role: z.enum(Role).optional(),
    /** Bytes. */
    avatar: z.base64().optional(),
    /** A timestamp. */
    joined: z.iso.datetime().optional(),
    /** A float, even when it is whole. */
    rating: z.float64().optional(),
    /** A map with integer keys. */
    postsByYear: z.record(z.string().regex(/^\d+$/), z.int()).optional(),
  })
  .describe("A person with an account.");
