import { Command, InvalidArgumentError, Option } from 'commander';
import { ShoalError } from 'shoal';
import { addClusterFlags, withContext } from '../context.js';
import { addReadingFlags } from '../data/flags.js';
import { explainingData } from '../data/messages.js';
import { nonNegativeNumber, positiveInteger, positiveNumber } from '../flags.js';
import { withExample } from '../help.js';
import type { Timing } from '../plan/report.js';
import { addTrainFlags, type TrainFlags } from '../train/flags.js';

interface PlanFlags extends TrainFlags {
  bandwidth?: number;
  latency?: number;
  trialSeconds: number;
  times?: Timing[];
}

/** The flags of `shoal train` that bear on the cost of a step. */
const JOB_FLAGS = 'label drop hash ignore-label batch-size optimizer lr momentum seed backend'.split(' ');

function timings(text: string): Timing[] {
  return text.split(',').map((pair) => {
    const [workers, seconds, ...rest] = pair.split('=');
    if (seconds === undefined || rest.length > 0) throw new InvalidArgumentError('Expected pairs such as 1=96,2=50.5.');
    return { workers: positiveInteger(workers), seconds: positiveNumber(seconds) };
  });
}

async function plan(path: string | undefined, flags: PlanFlags): Promise<void> {
  if (flags.times ? path !== undefined : path === undefined || flags.model === undefined) {
    throw new ShoalError('INVALID_ARGUMENT', 'Give either DATA and --model for a trial, or --times for a fit.');
  }
  const { printFit, printForecasts } = await import('../plan/report.js');
  const more = flags.workers === undefined ? [] : [flags.workers];
  if (flags.times) return printFit(flags.times, more, flags.json);

  const isLocal = (flags.cluster ?? 'local') === 'local';
  // Within one executor, a sync would not cross between processes at all.
  const trial = await withContext({ executors: 2, slots: 1, ...flags }, async (sc) => {
    const { runTrial } = await import('../plan/trial.js');
    return explainingData(() => runTrial(sc, path!, flags, flags.trialSeconds));
  });
  const { latency = isLocal ? 0.1 : 0, bandwidth = isLocal ? 10 : Infinity } = flags;
  printForecasts(trial, { latencyMs: latency, gigabitsPerSecond: bandwidth }, more, flags.json);
}

/** `shoal plan`. */
export function planCommand(): Command {
  const command = new Command('plan')
    .description('predict what more workers would buy, from a short trial or from times that you measured')
    .argument('[data]', 'as for shoal train')
    .option('--bandwidth <gbit/s>', "of each machine's link (default: 10)", positiveNumber)
    .option('--latency <ms>', 'between machines, one way (default: 0.1)', nonNegativeNumber)
    .option('--workers <k>', 'a number of workers to add to the table', positiveInteger)
    .option('--trial-seconds <s>', 'how long the trial trains, on 2 executors by default', positiveNumber, 5)
    .addOption(new Option('--times <workers=seconds,...>', "fit Amdahl's law and the USL to these").argParser(timings))
    .option('--json', 'print the result as one JSON object')
    .optionsGroup('The job:')
    .option('--model <name>', 'a network, as for shoal train')
    .option('--epochs <n>', 'passes over the data (default: 5)', positiveNumber);
  for (const option of addTrainFlags(new Command()).options) {
    if (JOB_FLAGS.includes(option.name())) command.addOption(option.helpGroup('The job:'));
  }
  addClusterFlags(addReadingFlags(command)).action(plan);
  return withExample(
    command,
    'shoal plan fashion-mnist --model lenet --batch-size 64 --epochs 20 --bandwidth 1 --latency 0.5',
    'shoal plan --times 1=96,2=50,4=28,8=19',
  );
}
