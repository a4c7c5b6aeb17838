import { readPolicy } from '#dist/policy/read/document'

/** The diagnostics of a document, without compiling it. */
export function diagnosticsOf(document, limits) {
  return readPolicy([{ name: 'policy.yaml', bytes: Buffer.from(document) }], limits).then(
    ({ warnings }) => warnings,
    (error) => error.diagnostics ?? Promise.reject(error),
  )
}

/** What a document means, without where in the file each part stands. */
export async function meaningOf(document) {
  const { policy } = await readPolicy([{ name: 'policy', bytes: Buffer.from(document) }])
  return JSON.parse(JSON.stringify(policy, (key, value) => (key === 'at' ? undefined : value)))
}
