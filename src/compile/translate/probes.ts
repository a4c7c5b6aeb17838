import { CHECKS } from './checks.js'

/**
 * A module that tells which of the checks in `input.probes` hold for a question, so that an explanation rests on the same
 * Rego as the decision. It is compiled only for explanations: its regular expressions would weigh on every other module.
 */
export function probesModule(root: string, hasCustomRules: boolean): string {
  const rules = Object.entries(CHECKS).flatMap(([kind, test]) => {
    if (kind === 'custom' && !hasCustomRules) return []
    const holds = kind === 'custom' ? `data.${root}.rules.${test}` : test
    return `holding contains place if {\n\tsome place, probe in input.probes\n\tprobe.kind == "${kind}"\n\tcheck := probe.cell\n\t${holds}\n}`
  })
  const imports = ['checks', 'fields', 'holders', 'projects', 'question'].map((name) => `import data.${root}.${name}`)
  const report = 'report := {"holding": holding, "roles": holders.roles}'
  return `package ${root}.probes\n\nimport rego.v1\n\n${imports.join('\n')}\n\n${[report, ...rules].join('\n\n')}\n`
}
