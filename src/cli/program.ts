import { Command, Option } from 'commander'
import { VERSION } from '../lib/package-files.js'
import { ALL_SETTINGS, collect, examples, lazily, withBundle, withServer, withSettings } from './options.js'
import { addProjectCommands } from './project-commands.js'
import { addReviewCommands, localCommand } from './review-commands.js'

const REFUSED_OPA_FLAGS = ['--authentication <kind>', '--authorization <kind>', '--tls-ca-cert-file <file>']
/** These change nothing in Postern, and protect nothing. */
const IGNORED_OPA_FLAGS = [
  ...'disable-telemetry skip-version-check v0-compatible v1-compatible optimize-store-for-read-speed'
    .split(' ')
    .map((name) => `--${name}`),
  '--log-format <format>',
]

export function createProgram(): Command {
  const program = new Command('postern')
    .description('A policy decision point: one YAML policy, compiled to WASM, deciding for your proxy.')
    .version(VERSION)
    .exitOverride()
    .showHelpAfterError('Add --help to see how it is used.')
    .addHelpText('after', '\nExit codes: 0 success; 1 the policy has errors or the work failed; 2 wrong usage.')
  const local = (usage: string, summary: string): Command => localCommand(program, usage, summary)
  const remote = (usage: string, summary: string): Command =>
    withServer(withBundle(program.command(usage).description(summary)))

  withSettings(program.command('serve [path...]'), ALL_SETTINGS)
    .summary('Run the sidecar')
    .description(
      'Run the sidecar. A path is a document, a folder of them, a Rego folder or a bundle; it loads as the bundle `authz`.',
    )
    .addHelpText(
      'after',
      examples(
        'postern serve policy.yaml --dev --watch',
        'postern serve --issuer https://id.example.com/realms/main --audience api',
      ),
    )
    .action(lazily(() => import('./commands/serve.js')))

  const run = withSettings(program.command('run [path...]'), ALL_SETTINGS)
    .summary('Run the sidecar with the arguments of `opa run --server`')
    .description('Run the sidecar as `opa run --server` would. A path is Rego and data, a bundle, or the URL of one.')
    .option('-s, --server', 'Needed, as in OPA')
    .option('-c, --config-file <file>', "OPA's config file; Postern's settings may stand in it too")
    .option('--set <key=value>', 'One value of the config file', collect)
    .option('--set-file <key=path>', "One value of the config file, from a file's content", collect)
    .option('-b, --bundle', 'Read each path as a bundle')
    .option('--ignore <pattern>', 'Leave out files and folders of such a name', collect)
    .addHelpText('after', examples('postern run --server --addr :8181 policies/', 'postern run --server -c opa.yaml'))
    .action(lazily(() => import('./commands/run.js')))
  for (const flags of [...REFUSED_OPA_FLAGS, ...IGNORED_OPA_FLAGS]) run.addOption(new Option(flags).hideHelp())

  local('check <file...>', 'Print every problem of each document or folder')
    .option('--json', 'Print the diagnostics as a JSON list')
    .addHelpText('after', examples('postern check policy.yaml', 'postern check --json policies/'))
    .action(lazily(() => import('./commands/check.js')))

  local('build <file...>', 'Compile a document to an OPA bundle')
    .option('-o, --output <file>', 'Where to write the .tar.gz (default: bundle.tar.gz, unless something is printed)')
    .option('--revision <text>', "The revision in the bundle's manifest")
    .option('--rego', 'Print the Rego')
    .option('--s3', "Print each role's S3 policy documents")
    .option('--signing-key <file>', 'Sign the bundle with this private key in PEM, by --signing-alg')
    .addHelpText('after', examples('postern build policy.yaml -o authz.tar.gz', 'postern build policy.yaml --rego'))
    .action(lazily(() => import('./commands/build.js')))

  addReviewCommands(program)

  remote('push <file...>', 'Upload a policy to a running sidecar')
    .option('--dry-run', 'Check it there, list who would gain and lose what, and store nothing')
    .option('--shadow', 'Run it beside the active revision, and serve nothing from it')
    .option('--if-match <revision>', 'Only if this revision is still the active one')
    .addHelpText('after', examples('postern push policy.yaml --url http://127.0.0.1:8181'))
    .action(lazily(() => import('./commands/push.js')))

  remote('history', "List a bundle's revisions, newest first")
    .option('--limit <count>', 'How many', '20')
    .addHelpText('after', examples('postern history --limit 5'))
    .action(lazily(() => import('./commands/history.js')))

  remote('rollback [revision]', 'Serve an earlier revision again; by default the one before the active one')
    .addHelpText('after', examples('postern rollback', 'postern rollback 0b9d2c1e-5a47-4f0e-9c55-7d1f3a6b8e20'))
    .action(lazily(() => import('./commands/rollback.js')))

  withSettings(program.command('token').description('Print an access token that a --dev sidecar accepts'), ['state'])
    .option('--subject <id>', 'The `sub` claim', 'dev')
    .option('--role <name>', 'A role', collect)
    .option('--group <name>', 'A group', collect)
    .option('--claim <name=value>', 'Another claim; the value may be JSON', collect)
    .option('--expires <time>', 'How long it lasts', '1h')
    .addHelpText(
      'after',
      examples('postern token --role clerk', "postern token --subject u1 --claim 'scope=read write'"),
    )
    .action(lazily(() => import('./commands/token.js')))
  withServer(
    program
      .command('reconcile [file...]')
      .description('Bring Keycloak and the object stores in line with the policy now'),
  )
    .option('--plan', 'Only print the changes: for the active document, or for the given one')
    .addHelpText('after', examples('postern reconcile --plan', 'postern reconcile --plan next.yaml'))
    .action(lazily(() => import('./commands/reconcile.js')))

  withSettings(program.command('copy-state <from> [to]'), ['state'])
    .description(
      'Copy a state into an empty one, such as a folder into PostgreSQL. With no `to`, into the `state` setting',
    )
    .addHelpText('after', examples('POSTERN_STATE=postgres://postern@db/postern postern copy-state ./.postern'))
    .action(lazily(() => import('./commands/copy-state.js')))

  addProjectCommands(program)
  return program
}
