import { setTimeout as sleep } from 'node:timers/promises'
import { eventually } from '../support/http.js'
import { servePostern } from '../support/processes.js'
import { interleave } from './measure.js'
import { policyText } from './workload.js'

/** From an upload's answer until the last of twenty followers has logged that it serves it. They share the two cores. */
export async function followerRows() {
  const leader = await servePostern([], { env: { POSTERN_CLIENT_TOKEN: 'client' } })
  const followers = []
  while (followers.length < 20)
    followers.push(await servePostern(['--follow', leader.url], { env: { POSTERN_FOLLOW_TOKEN: 'client' } }))
  let count = 0
  const converge = async () => {
    await sleep(500)
    const { id } = await leader.publish(`${policyText()}# ${count++}`)
    const answered = Date.now()
    await eventually(() => followers.every(({ stderr }) => stderr.includes(id)), 120)
    return (
      Math.max(
        ...followers.map(({ stderr }) =>
          Date.parse(JSON.parse(stderr.split('\n').find((line) => line.includes(id))).time),
        ),
      ) - answered
    )
  }
  return [
    {
      label: 'Twenty followers converge on 1,000 permissions, in ms',
      values: (await interleave({ converge })).map((round) => round.converge),
    },
  ]
}
