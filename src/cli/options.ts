import { type Command, Option } from 'commander'
import { GROUPS, SETTINGS, type Setting, type SettingName, showDefault, spellings } from '../settings/table.js'

/** For an option that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

/** As OPA has them. */
const SHORT_FLAGS = new Map(Object.entries({ addr: '-a', watch: '-w', logLevel: '-l' }))

export const ALL_SETTINGS = Object.keys(SETTINGS) as SettingName[]
export const COMPILER_SETTINGS = Object.keys({ ...GROUPS.Compiler, ...GROUPS['Signed bundles'] }) as SettingName[]

/** Gives a command the flags of some settings. They have no defaults here, so that a variable can still set them. */
export function withSettings(command: Command, names: SettingName[]): Command {
  command.option('--config <file>', 'A YAML file of settings. Flags and POSTERN_<NAME> variables come before it')
  for (const [heading, group] of Object.entries(GROUPS)) {
    for (const [name, setting] of Object.entries<Setting<unknown>>(group)) {
      if (setting.secret || !names.includes(name as SettingName)) continue
      for (const option of optionsOf(name, setting)) command.addOption(option.helpGroup(`${heading}:`))
    }
  }
  const secrets = names.filter((name) => SETTINGS[name].secret)
  const lines = secrets.map((name) => `  ${spellings(name).variable}\n      ${SETTINGS[name].help}`)
  return secrets.length > 0
    ? command.addHelpText('after', `\nSecrets (each also as NAME_FILE):\n${lines.join('\n')}`)
    : command
}

function optionsOf(name: string, setting: Setting<unknown>): Option[] {
  const { flag } = spellings(name)
  const flags = SHORT_FLAGS.has(name) ? `${SHORT_FLAGS.get(name)}, ${flag}` : flag
  const { placeholder, repeats } = setting.kind
  const fallback = showDefault(setting)
  const help = fallback ? `${setting.help} (default: ${fallback})` : setting.help
  if (!placeholder) {
    return [
      new Option(flags, help),
      new Option(`--no-${flag.slice(2)}`, 'Switch that off').hideHelp(setting.fallback !== true),
    ]
  }
  const option = new Option(`${flags} <${placeholder}>`, help)
  return [repeats ? option.argParser(collect) : option]
}

/** The options of a command that talks to a running sidecar. */
export function withServer(command: Command): Command {
  return command
    .option('--url <url>', "The sidecar's address (default: POSTERN_URL, else http://127.0.0.1:8181)")
    .option('--state <folder>', "Where to find a --dev sidecar's admin token (default: ./.postern)")
    .option('--json', "Print the sidecar's answer as JSON")
    .addHelpText(
      'after',
      "\nThe admin token, or an admin's access token, comes from POSTERN_ADMIN_TOKEN or POSTERN_ADMIN_TOKEN_FILE.",
    )
}

export function withBundle(command: Command): Command {
  return command.option('--bundle <name>', "The bundle's name; a document owns data.<name>", 'authz')
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`
}

/** A command's code is loaded only when it runs. `run` gives the exit code, or nothing for 0. */
export function lazily(load: () => Promise<{ run: (...args: never[]) => Promise<number | undefined> }>) {
  return async (...args: unknown[]): Promise<void> => {
    process.exitCode = await Reflect.apply((await load()).run, undefined, args)
  }
}
