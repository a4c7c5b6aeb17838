const { reporters } = require('mocha')

/** Mocha's dots, and a last line that a CI system can read. */
module.exports = class extends reporters.Dot {
  constructor(runner, options) {
    super(runner, options)
    runner.once('end', () => console.log(`${this.stats.passes} passed, ${this.stats.failures} failed`))
  }
}
