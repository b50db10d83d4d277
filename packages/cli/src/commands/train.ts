import { Command } from 'commander';
import { addClusterFlags, withInterruptibleContext } from '../context.js';
import { addDashboardFlags, recording, type DashboardFlags } from '../dashboard/flags.js';
import { addReadingFlags } from '../data/flags.js';
import { explainingData } from '../data/messages.js';
import { withExample } from '../help.js';
import { addTrainFlags, type TrainFlags } from '../train/flags.js';

/** `shoal train`. */
export function trainCommand(): Command {
  const command = new Command('train')
    .description('train a model')
    .argument('<data>', 'a file, folder or glob, in any format that Shoal reads');
  addDashboardFlags(addClusterFlags(addReadingFlags(addTrainFlags(command))));
  command.action((path: string, flags: TrainFlags & DashboardFlags) =>
    recording({ ...flags, needsTraining: true }, (recorder) => {
      if (flags.backend === 'tensorflow') flags.slots ??= 1;
      const done = withInterruptibleContext(flags, async (sc, interrupted) => {
        const { runTraining } = await loading;
        const metrics = await explainingData(() => runTraining(sc, path, flags, interrupted));
        if (metrics) recorder?.record({ kind: 'tested', metrics });
      });
      // TensorFlow.js loads while the executors start.
      const loading = import('../train/job.js');
      return done;
    }),
  );
  return withExample(
    command,
    'shoal train fashion-mnist --model lenet --executors 2 --epochs 4 --out out/lenet',
    'shoal train penguins.csv --label species --model mlp',
    'shoal train a9a --test a9a.t --model svm --lambda 1e-4',
  );
}
