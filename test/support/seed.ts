/** Fixed, so that a run can be repeated. SLUICE_TEST_SEED tries other cases, and SLUICE_TEST_RUNS multiplies them. */
export const seed = Number(process.env.SLUICE_TEST_SEED ?? 20_260_101)

/** Settings for fast-check, which prints the seed when a property fails. */
export function seeded(runs) {
  return { seed, numRuns: runs * Number(process.env.SLUICE_TEST_RUNS ?? 1), endOnFailure: true }
}
