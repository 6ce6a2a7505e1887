/** The oldest major version of PostgreSQL that Sluice runs on. */
export const oldestServer = 15
