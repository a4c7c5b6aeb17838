import type { SnapshotRef } from '../decide/snapshot.js'
import type { Tokens } from '../identity/tokens.js'
import type { Issuer } from '../identity/verify-token.js'
import { VERSION } from '../lib/package-files.js'
import type { Metrics } from './metrics.js'
import type { Sample } from './tally.js'

/** The metrics that are read from the sidecar's state at each scrape. */
export function addStateMetrics(metrics: Metrics, snapshotRef: SnapshotRef, tokens: Tokens): void {
  const byIssuer = (read: (issuer: Issuer) => number | undefined) => (): Sample[] =>
    tokens.issuers.flatMap((one) => {
      const value = read(one)
      return value === undefined ? [] : [{ labels: { issuer: one.issuer ?? '' }, value }]
    })
  const keyAge = byIssuer(({ keys }) => keys.fetchedAt && (Date.now() - keys.fetchedAt) / 1000)
  metrics.add('gauge', 'postern_build_info', 'The version of Postern.', () => [
    { labels: { version: VERSION }, value: 1 },
  ])
  metrics.add('gauge', 'postern_bundle_info', 'The active revision of each bundle.', () =>
    [...snapshotRef.current.bundles].map(([bundle, { revision }]) => ({
      labels: { bundle, revision: revision.id },
      value: 1,
    })),
  )
  metrics.add('gauge', 'postern_jwks_age_seconds', 'Time since the keys were last fetched.', keyAge)
  metrics.add(
    'counter',
    'postern_jwks_fetch_failures_total',
    'Failed fetches of keys.',
    byIssuer(({ keys }) => keys.failures),
  )
  metrics.add('counter', 'postern_token_cache_hits_total', 'Tokens that were already verified.', () => tokens.hits)
  metrics.add('counter', 'postern_token_cache_misses_total', 'Tokens that had to be verified.', () => tokens.misses)
}
