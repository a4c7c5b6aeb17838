import { type Command, Option } from 'commander'
import { addLocalCommand, addServerOptions, collect, createLazyAction, formatExamples } from './options.js'

/** Adds the commands that tell what a policy does, and why. */
export function addReviewCommands(program: Command): void {
  addEvalCommand(program)
  addExplainCommand(program)
  addFilterCommand(program)
  addTestCommand(program)
  addDiffCommand(program)
  addReplayCommand(program)
}

function addEvalCommand(program: Command): void {
  const command = addLocalCommand(
    program,
    'eval <file...>',
    'Decide one question or one request, and print the decision',
  )
    .option('-i, --input <file>', 'A question as JSON; - is standard input')
    .option('--request <line>', "A request, such as 'GET /orders/7' or 'GET https://shop.example/orders/7'")
    .option('--action <name>', 'In place of a request: the action of a question that goes straight to the permissions')
    .option('--resource <id>', "With --action: the resource's id")
    .option('--type <name>', "With --action: the resource's type")
    .option('--param <name=value>', 'With --action: a parameter; the value may be JSON', collect)
    .option('--owner <id>', "The resource's owner")
    .option('--attribute <name=value>', 'An attribute of the resource; the value may be JSON', collect)
    .option('--header <name:value>', 'A header of the request', collect)
    .option('--ip <address>', 'The address from which the request comes')
  addQuestionOptions(command)
    .option('--explain', 'Say why, in words')
    .option('--json', 'Print JSON with --explain too')
    .option('--fail', 'Exit with 1 on a denial')
    .addHelpText(
      'after',
      formatExamples(
        "postern eval policy.yaml --request 'GET /orders/7' --role clerk",
        'postern eval policy.yaml --action read --resource reports/q1.csv --role analyst --explain',
        'postern eval policy.yaml --input question.json',
      ),
    )
    .action(createLazyAction(() => import('./commands/eval.js')))
}

function addExplainCommand(program: Command): void {
  addServerOptions(program.command('explain <decision>'))
    .description('Say why a running sidecar made a recent decision, by the id in its log or in X-Decision-Id')
    .addHelpText('after', formatExamples('postern explain 4be0643f-1d98-473b-97cd-ca98a65347dd'))
    .action(createLazyAction(() => import('./commands/explain.js')))
}

function addFilterCommand(program: Command): void {
  const command = addLocalCommand(
    program,
    'filter <file...>',
    'Print the condition for the rows that a subject may act on',
  )
    .option('-i, --input <file>', 'The body of POST /v1/filter; - is standard input')
    .option('--action <name>', 'The action')
    .option('--type <name>', 'The type of the resources')
    .addOption(
      new Option('--target <name>', 'What to write (default: postgresql)').choices(['postgresql', 'sqlite', 'ucast']),
    )
    .option('--column <field=column>', 'The column of a field, such as attributes.tenant=orders.tenant_id', collect)
  addQuestionOptions(command)
    .option('--json', 'Print JSON, as this command always does')
    .addHelpText(
      'after',
      formatExamples('postern filter policy.yaml --action read --type order --role support --claim tenant=acme'),
    )
    .action(createLazyAction(() => import('./commands/filter.js')))
}

function addQuestionOptions(command: Command): Command {
  return command
    .option('--now <time>', 'The time of the decision, such as 2026-03-02T09:00:00Z')
    .option('--subject <id>', "The subject's id. With no subject, role, group or claim, the request has no token")
    .option('--role <name>', 'A role of the subject', collect)
    .option('--group <name>', 'A group of the subject', collect)
    .option('--claim <name=value>', 'A claim of the subject; the value may be JSON', collect)
    .option('--facts <file>', 'Facts, as the JSON list that POST /v1/facts takes')
}

function addTestCommand(program: Command): void {
  addLocalCommand(program, 'test <file...>', "Run a document's tests and guarantees, or the `test_` rules of Rego")
    .option('-v, --verbose', 'For Rego: list the tests that pass too')
    .option('-r, --run <regex>', 'For Rego: run only the tests whose names match')
    .option('-w, --watch', 'Run again whenever a file changes')
    .option('--json', 'Print the report as JSON')
    .option('--junit [file]', 'Write JUnit XML to the file, or print it')
    .addHelpText(
      'after',
      formatExamples(
        'postern test policy.yaml --watch',
        'postern test -v policies/',
        'postern test policy.yaml --junit report.xml',
      ),
    )
    .action(createLazyAction(() => import('./commands/test.js')))
}

function addDiffCommand(program: Command): void {
  const description = 'List who gains and loses what between two files, or revisions (an id, or `active`)'
  const diff = addLocalCommand(program, 'diff <old> <new>', description)
  addServerOptions(diff)
    .addOption(new Option('--format <format>', 'How to print it').choices(['text', 'json', 'markdown']).default('text'))
    .addOption(createFailOnOption())
    .addHelpText(
      'after',
      formatExamples(
        'postern diff old.yaml new.yaml --fail-on gain',
        'postern diff active policy.yaml --format markdown',
      ),
    )
    .action(createLazyAction(() => import('./commands/diff.js')))
}

function addReplayCommand(program: Command): void {
  addLocalCommand(program, 'replay <log> <file...>', 'List the logged decisions that a document would make otherwise')
    .option('--json', 'Print the report as JSON')
    .addOption(createFailOnOption())
    .addHelpText('after', formatExamples('postern replay decisions.jsonl policy.yaml'))
    .action(createLazyAction(() => import('./commands/replay.js')))
}

function createFailOnOption(): Option {
  const option = new Option('--fail-on <kind>', 'Exit with 1 if there is one, unsettled or not')
  return option.choices(['gain', 'loss', 'change'])
}
