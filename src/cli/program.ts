import { Command, Option } from 'commander'
import { VERSION } from '../lib/package-files.js'
import {
  ALL_SETTINGS,
  addLocalCommand,
  addRemoteCommand,
  addServerOptions,
  addSettingOptions,
  collect,
  createLazyAction,
  formatExamples,
} from './options.js'
import { addProjectCommands } from './project-commands.js'
import { addReviewCommands } from './review-commands.js'

/** Each is the name of a folder in `deploy/`. */
const PROXIES = ['traefik', 'caddy', 'nginx', 'envoy', 'envoy-grpc']
const BASE_PATH_HELP = "With --openapi: the path in front of every operation (default: that of the file's `servers`)"

/** `run` parses these flags only to refuse them with a reason. Ignoring them would drop a protection silently. */
const REFUSED_OPA_FLAGS = ['--tls-ca-cert-file <file>']
/** `run` accepts these flags, because they change nothing in Postern and protect nothing. */
const IGNORED_OPA_FLAGS = [
  '--disable-telemetry',
  '--skip-version-check',
  '--v0-compatible',
  '--v1-compatible',
  '--optimize-store-for-read-speed',
  '--log-format <format>',
]

export function createProgram(): Command {
  const program = new Command('postern')
    .description('A policy decision point: one YAML policy, compiled to WASM, deciding for your proxy.')
    .version(VERSION)
    .exitOverride()
    .showHelpAfterError('Add --help to see how it is used.')
    .addHelpText('after', '\nExit codes: 0 success; 1 the policy has errors or the work failed; 2 wrong usage.')

  // The help lists the commands in this order.
  addInitCommand(program)
  addServeCommand(program)
  addRunCommand(program)
  addCompileCommands(program)
  addReviewCommands(program)
  addRevisionCommands(program)
  addTokenCommand(program)
  addReconcileCommand(program)
  addCopyStateCommand(program)
  addInstallOpaCommand(program)
  addProjectCommands(program)
  return program
}

function addInitCommand(program: Command): void {
  program
    .command('init')
    .summary('Write a first policy, and the config for a proxy')
    .description('Write a commented policy with tests: an example, or the routes of your own API. No file is replaced.')
    .option('-o, --output <path>', 'The file or the folder to write the policy to', 'policy.yaml')
    .option('--openapi <file>', 'Make a route and a test for each operation of this OpenAPI 3 file, in YAML or JSON')
    .option('--base-path <path>', BASE_PATH_HELP)
    .addOption(
      new Option('--proxy <name>', "Write this proxy's config too, into a folder of its name").choices(PROXIES),
    )
    .option('--force', 'Replace files that exist')
    .showHelpAfterError('An OpenAPI file goes after --openapi, and the new policy after -o. Add --help to see more.')
    .option('--json', 'Print what was written as JSON')
    .addHelpText(
      'after',
      formatExamples('postern init --proxy traefik', 'postern init --openapi openapi.yaml -o policy.yaml'),
    )
    .action(createLazyAction(() => import('./commands/init.js')))
}

function addServeCommand(program: Command): void {
  addSettingOptions(program.command('serve [path...]'), ALL_SETTINGS)
    .summary('Run the sidecar')
    .description(
      'Run the sidecar. A path is a document, a folder of them, a Rego folder or a bundle; it loads as the bundle `authz`.',
    )
    .addHelpText(
      'after',
      formatExamples(
        'postern serve policy.yaml --dev --watch',
        'postern serve --issuer https://id.example.com/realms/main --audience api',
      ),
    )
    .action(createLazyAction(() => import('./commands/serve.js')))
}

function addRunCommand(program: Command): void {
  const run = addSettingOptions(program.command('run [path...]'), ALL_SETTINGS)
    .summary('Run the sidecar with the arguments of `opa run --server`')
    .description('Run the sidecar as `opa run --server` would. A path is Rego and data, a bundle, or the URL of one.')
    .option('-s, --server', 'Needed, as in OPA')
    .option('-c, --config-file <file>', "OPA's config file; Postern's settings may stand in it too")
    .option('--set <key=value>', 'One value of the config file', collect)
    .option('--set-file <key=path>', "One value of the config file, from a file's content", collect)
    .option('-b, --bundle', 'Read each path as a bundle')
    .option('--ignore <pattern>', 'Leave out files and folders of such a name', collect)
    .addHelpText(
      'after',
      formatExamples('postern run --server --addr :8181 policies/', 'postern run --server -c opa.yaml'),
    )
    .action(createLazyAction(() => import('./commands/run.js')))
  for (const flags of [...REFUSED_OPA_FLAGS, ...IGNORED_OPA_FLAGS]) run.addOption(new Option(flags).hideHelp())
}

function addCompileCommands(program: Command): void {
  addLocalCommand(program, 'check <file...>', 'Print every problem of each document or folder')
    .option('--openapi <file>', "List this API's operations that no route covers, and the routes that it does not have")
    .option('--base-path <path>', BASE_PATH_HELP)
    .option('--json', 'Print the diagnostics as a JSON list')
    .addHelpText('after', formatExamples('postern check policies/', 'postern check policy.yaml --openapi openapi.yaml'))
    .action(createLazyAction(() => import('./commands/check.js')))

  addLocalCommand(program, 'build <file...>', 'Compile a document to an OPA bundle')
    .option('-o, --output <file>', 'Where to write the .tar.gz (default: bundle.tar.gz, unless something is printed)')
    .option('--revision <text>', "The revision in the bundle's manifest")
    .option('--rego', 'Print the Rego')
    .option('--s3', "Print each role's S3 policy documents")
    .option('--signing-key <file>', 'Sign the bundle with this private key in PEM, by --signing-alg')
    .option('--json', 'Print the result as one JSON object')
    .addHelpText(
      'after',
      formatExamples('postern build policy.yaml -o authz.tar.gz', 'postern build policy.yaml --rego'),
    )
    .action(createLazyAction(() => import('./commands/build.js')))
}

function addRevisionCommands(program: Command): void {
  addRemoteCommand(program, 'push <file...>', 'Upload a policy to a running sidecar')
    .option('--dry-run', 'Check it there, list who would gain and lose what, and store nothing')
    .option('--shadow', 'Run it beside the active revision, and serve nothing from it')
    .option('--if-match <revision>', 'Only if this revision is still the active one')
    .addHelpText('after', formatExamples('postern push policy.yaml --url http://127.0.0.1:8181'))
    .action(createLazyAction(() => import('./commands/push.js')))

  addRemoteCommand(program, 'history', "List a bundle's revisions, newest first")
    .option('--limit <count>', 'How many', '20')
    .addHelpText('after', formatExamples('postern history --limit 5'))
    .action(createLazyAction(() => import('./commands/history.js')))

  addRemoteCommand(
    program,
    'rollback [revision]',
    'Serve an earlier revision again; by default the one before the active one',
  )
    .addHelpText('after', formatExamples('postern rollback', 'postern rollback 0b9d2c1e-5a47-4f0e-9c55-7d1f3a6b8e20'))
    .action(createLazyAction(() => import('./commands/rollback.js')))
}

function addTokenCommand(program: Command): void {
  addSettingOptions(program.command('token'), ['state'])
    .description('Print an access token that a --dev sidecar accepts')
    .option('--subject <id>', 'The `sub` claim', 'dev')
    .option('--role <name>', 'A role', collect)
    .option('--group <name>', 'A group', collect)
    .option('--claim <name=value>', 'Another claim; the value may be JSON', collect)
    .option('--expires <time>', 'How long it lasts', '1h')
    .option('--json', "Print it in JSON, as a provider's token endpoint would")
    .addHelpText(
      'after',
      formatExamples('postern token --role clerk', "postern token --subject u1 --claim 'scope=read write'"),
    )
    .action(createLazyAction(() => import('./commands/token.js')))
}

function addReconcileCommand(program: Command): void {
  addServerOptions(program.command('reconcile [file...]'))
    .description('Bring Keycloak and the object stores in line with the policy now')
    .option('--plan', 'Only print the changes: for the active document, or for the given one')
    .addHelpText('after', formatExamples('postern reconcile --plan', 'postern reconcile --plan next.yaml'))
    .action(createLazyAction(() => import('./commands/reconcile.js')))
}

function addCopyStateCommand(program: Command): void {
  addSettingOptions(program.command('copy-state <from> [to]'), ['state'])
    .description(
      'Copy a state into an empty one, such as a folder into PostgreSQL. With no `to`, into the `state` setting',
    )
    .option('--json', 'Print the counts as JSON')
    .addHelpText('after', formatExamples('POSTERN_STATE=postgres://postern@db/postern postern copy-state ./.postern'))
    .action(createLazyAction(() => import('./commands/copy-state.js')))
}

function addInstallOpaCommand(program: Command): void {
  program
    .command('install-opa')
    .summary('Install OPA 1.x as the compiler')
    .description(
      "Put OPA 1.x into Postern's cache: from conda-forge if `micromamba` is installed, or else from OPA's release",
    )
    .option('--release-url <url>', "A mirror of the release's folder, which has each file and its .sha256")
    .option('--use-env-proxy', 'Honour HTTPS_PROXY, HTTP_PROXY and NO_PROXY')
    .option('--json', "Print the compiler's path as JSON")
    .addHelpText('after', formatExamples('postern install-opa'))
    .action(createLazyAction(() => import('./commands/install-opa.js')))
}
