import type { Request, Response } from 'express'
import type { Principal } from './access.js'

export interface Exchange {
  request: Request
  response: Response
  /** The path's parameters, decoded. */
  param(name: string): string
  /** Who is calling. A route that is open, or open to clients, knows no one. */
  principal?: Principal
}

/** One route of the API. The same description mounts it, guards it and documents it. */
export interface Route {
  method: 'get' | 'put' | 'post' | 'patch' | 'delete'
  /** As Express spells it. */
  path: string
  /**
   * `client` is open until a client token is set; `trusted` always needs that token or an admin;
   * `known` takes any credentials that Postern accepts, and the route decides what they may do.
   */
  access: 'open' | 'client' | 'known' | 'trusted' | 'admin'
  summary: string
  /** Gives the JSON of a 200, or nothing for a 204, unless it has answered by itself. */
  handle(exchange: Exchange): unknown
  /** For a protocol whose errors do not have OPA's shape. */
  sendError?(response: Response, thrown: unknown): void
}

export function nameCaller({ principal }: Exchange): string {
  return principal?.name ?? 'unknown'
}

/** Makes routes that have one kind of access. */
export function routeMaker(access: Route['access']) {
  return (method: Route['method'], path: string, summary: string, handle: Route['handle']): Route => ({
    method,
    path,
    access,
    summary,
    handle,
  })
}
