// npm run docs: writes the tables of docs/settings.md from the table of settings.
import { readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { GROUPS, showDefault, spellSetting } from '#dist/settings/table'

export const PAGE = new URL('../docs/settings.md', import.meta.url)

function row([name, setting]) {
  const { flag, variable } = spellSetting(name)
  const value = setting.secret ? 'secret' : (setting.kind.placeholder ?? 'switch').replaceAll('|', ', ')
  const fallback = showDefault(setting)
  const help = `${setting.help}${setting.kind.repeats ? '. It takes a list' : ''}`
  return `| \`${setting.secret ? variable : flag}\` | ${value} | ${fallback && `\`${fallback}\``} | ${help} |`
}

export function currentPage() {
  const tables = Object.entries(GROUPS).map(([heading, settings]) =>
    [
      `## ${heading}\n`,
      '| Setting | Value | Default | Meaning |\n|---|---|---|---|',
      ...Object.entries(settings).map(row),
    ].join('\n'),
  )
  return readFileSync(PAGE, 'utf8').replace(
    /(?<=<!-- table -->\n).*(?=<!-- end -->)/s,
    () => `${tables.join('\n\n')}\n`,
  )
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, currentPage())
