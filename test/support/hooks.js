import { cleanUp, mark } from './cleanup.js'
import { sharedWorker } from './worker.js'

let beforeTest = 0

/** What a test starts is stopped after that test; what a `before` starts, by `suiteScope` or at the end of the run. */
export const mochaHooks = {
  beforeEach() {
    beforeTest = mark()
  },
  afterEach: () => cleanUp(beforeTest),
  async afterAll() {
    await cleanUp(0)
    await sharedWorker.close()
  },
}
