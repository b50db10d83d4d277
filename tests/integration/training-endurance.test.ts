import { Context } from 'shoal';
import { train } from 'shoal/ml';
import { clusters, exactStrategies, hardRun, killWhen } from '../training/problem.js';

let sc;
beforeAll(async () => void (sc = await Context.start({ executors: 2, slots: 1 })));
afterAll(() => sc.stop());

test.each(['periodic', 'dynamic'])(
  '%s gives the same weights whichever task of a round an executor dies in',
  async (name) => {
    const options = { ...hardRun, workers: 2, epochs: 32, strategy: exactStrategies[name]() };
    const run = (onRound) => train(sc.parallelize(clusters(200)), { ...options, onRound });
    const { summary, history } = await run();

    // A round that syncs has five tasks, each of which starts and ends. Kill number n comes at event n of such a round,
    // once the executor killed before has been replaced.
    let [point, events, armed] = [0, 0, false];
    const kills = killWhen(sc, () => armed && events++ === point && ((armed = false), ++point));
    const disturbed = await run(async ({ round }) => {
      while (sc.executors().length < 2) await new Promise((resolve) => void sc.on(resolve));
      [events, armed] = [0, point < 10 && Boolean(history[round]?.synced)];
    });
    expect(kills()).toBe(10);
    expect(disturbed.summary.weightsSha256).toBe(summary.weightsSha256);
  },
  300_000,
);
