import { type Command, Option } from 'commander'
import { COMPILER_SETTINGS, collect, examples, lazily, withBundle, withServer, withSettings } from './options.js'

/** A command that compiles documents by itself, with no sidecar. */
export function localCommand(program: Command, usage: string, summary: string): Command {
  return withSettings(withBundle(program.command(usage).description(summary)), COMPILER_SETTINGS)
}

const failOn = (): Option =>
  new Option('--fail-on <kind>', 'Exit with 1 if there is one, unsettled or not').choices(['gain', 'loss', 'change'])

/** The commands that tell what a policy does before it is served. */
export function addReviewCommands(program: Command): void {
  const local = (usage: string, summary: string): Command => localCommand(program, usage, summary)
  local('eval <file...>', 'Decide one question or one request, and print the decision')
    .option('-i, --input <file>', 'A question as JSON; - is standard input')
    .option('--request <line>', "A request, such as 'GET /orders/7' or 'GET https://shop.example/orders/7'")
    .option('--header <name:value>', 'A header of the request', collect)
    .option('--subject <id>', "The subject's id. With no subject, role, group or claim, the request has no token")
    .option('--role <name>', 'A role of the subject', collect)
    .option('--group <name>', 'A group of the subject', collect)
    .option('--claim <name=value>', 'A claim of the subject; the value may be JSON', collect)
    .option('--facts <file>', 'Facts, as the JSON list that POST /v1/facts takes')
    .option('--explain', 'Say why, in words')
    .option('--json', 'With --explain, print the steps as JSON')
    .option('--fail', 'Exit with 1 on a denial')
    .addHelpText(
      'after',
      examples(
        "postern eval policy.yaml --request 'GET /orders/7' --role clerk",
        'postern eval policy.yaml --input question.json',
      ),
    )
    .action(lazily(() => import('./commands/eval.js')))

  local('test <file...>', "Run a document's tests, and list what they do not cover")
    .option('--junit [file]', 'Write JUnit XML to the file, or print it')
    .addHelpText('after', examples('postern test policy.yaml', 'postern test policy.yaml --junit report.xml'))
    .action(lazily(() => import('./commands/test.js')))

  withServer(
    local('diff <old> <new>', 'List who gains and loses what between two files, or revisions (an id, or `active`)'),
  )
    .addOption(new Option('--format <format>', 'How to print it').choices(['text', 'json', 'markdown']).default('text'))
    .addOption(failOn())
    .addHelpText(
      'after',
      examples('postern diff old.yaml new.yaml --fail-on gain', 'postern diff active policy.yaml --format markdown'),
    )
    .action(lazily(() => import('./commands/diff.js')))

  local('replay <log> <file...>', 'List the logged decisions that a document would make otherwise')
    .option('--json', 'Print the report as JSON')
    .addOption(failOn())
    .addHelpText('after', examples('postern replay decisions.jsonl policy.yaml'))
    .action(lazily(() => import('./commands/replay.js')))
}
