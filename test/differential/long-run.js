// npm run test:differential -- [QUESTIONS] [FIRST SEED]: the comparison of `npm test`, at length.
import { cleanUp } from '../support/cleanup.js'
import { compare } from './compare.js'

const PER_DOCUMENT = 1000
const [total = 1_000_000, firstSeed = 1000] = process.argv.slice(2).map(Number)
const totals = { questions: 0, documents: 0, allowed: 0, disagreements: 0 }

while (totals.questions < total) {
  const { allowed, disagreements } = await compare(firstSeed + totals.documents++, PER_DOCUMENT)
  await cleanUp()
  totals.questions += PER_DOCUMENT
  totals.allowed += allowed
  totals.disagreements += disagreements.length
  if (disagreements.length > 0) console.log(JSON.stringify(disagreements[0]))
  if (totals.documents % 100 === 0 || totals.questions >= total) console.log(JSON.stringify(totals))
}
process.exitCode = totals.disagreements > 0 ? 1 : 0
