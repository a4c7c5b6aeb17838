import type { CompiledRoute } from '../../compile/translate/metadata.js'
import type { HttpRequest } from './request.js'
import type { Host, Router } from './router.js'
import type { Target } from './target.js'

const ASCII_ESCAPE = /%([2-7][0-9a-f])/gi
/** No client has a reason to escape these characters. */
const UNRESERVED = /[\w.~-]/
/** A path may hold these as they are, though some clients escape them. */
const ALLOWED_IN_A_SEGMENT = /[\w.~!$&'()*+,=:@[\]^|-]/

/**
 * Tells whether a backend that finds its route before it decodes the path would take another one. Express does that, so
 * `/users/%6de` reaches its handler for `/users/:id`, and not that for `/users/me`.
 */
export function isMisreadUndecoded(
  route: CompiledRoute,
  { method, source }: HttpRequest,
  { host, target, router }: { host?: Host; target: Target; router: Router },
): boolean {
  if (!target.path.includes('%')) return false
  const isCertain = source?.routesUndecoded === true
  const needless = isCertain ? ALLOWED_IN_A_SEGMENT : UNRESERVED
  const keepIfNeedless = (sequence: string, hex: string): string =>
    needless.test(String.fromCharCode(Number.parseInt(hex, 16))) ? `%25${hex}` : sequence
  const spelled = target.path.replace(ASCII_ESCAPE, keepIfNeedless)
  if (spelled === target.path) return false

  const segments = spelled
    .split('/')
    .slice(1, target.segments.length + 1)
    .map(decodeURIComponent)
  const other = router.match(method, host, segments)
  // An app that is known to route so may also have a handler for everything else, which no route stands for.
  return other !== route && (other !== undefined || isCertain)
}
