/** How many rounds of seeds the slow property tests run. CI sets `TEST_ROUNDS` for one of its two runs. */
export const ROUNDS = Number(process.env.TEST_ROUNDS ?? 1)
