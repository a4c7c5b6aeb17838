import type { Condition, Permission, Policy, Right, TypePolicy } from './model.js'

/** Everything in a policy that grants actions. */
export function grantsOf({ roles, typePolicies, rights }: Policy): (Permission | TypePolicy | Right)[] {
  return [...roles.flatMap(({ permissions }) => permissions), ...typePolicies, ...rights]
}

export function conditionsOf({ roles, typePolicies, routes }: Policy): Condition[] {
  return [
    ...roles.flatMap(({ permissions }) => permissions.flatMap(({ conditions }) => conditions)),
    ...typePolicies.flatMap(({ conditions }) => conditions),
    ...routes.flatMap(({ when }) => when),
  ]
}
