// The least objectives are scikit-learn's and SciPy's, with labels of ±1 and no intercept.
import { cocoa, gd, linearModel, train } from 'shoal/ml';
import { shareContext } from '../support/context.js';
import { publicData } from '../support/public-data.js';
import { jsonOf, shoal } from '../support/shoal-command.js';

const MODELS = [
  ['logistic', { loss: 'logistic' }],
  ['svm', { loss: 'hinge' }],
  ['ridge', { loss: 'squared' }],
  ['lasso', { loss: 'squared', l1Ratio: 1 }],
  ['elastic net', { loss: 'squared', l1Ratio: 0.5 }],
];

describe.each([
  ['heart_scale', 1e-2, [0.37877524, 0.36573358, 0.23430636, 0.25223831, 0.24352413]],
  ['small_train.dat', 1e-3, [0.39316974, 0.1966282, 0.1149979, 0.2181192, 0.19643286]],
])('%s', (file, lambda, least) => {
  let examples;
  shareContext({ executors: 1, slots: 2 }, (sc) => (examples = sc.libsvm(publicData('libsvm', file)).cache()));
  const cases = MODELS.map(([name, model], i) => [name, { ...model, lambda, intercept: false }, least[i]]);

  /** The distance of the objective of the weights that were returned from the least. */
  async function errorOf(options, strategy, workers, objective) {
    const { model, summary } = await train(examples, { model: linearModel(options), strategy, workers });
    expect(summary.converged).toBe(true);
    return Math.abs((await model.evaluate(examples)).objective - objective);
  }

  describe.each([1, 2, 4])('cocoa on %i workers', (workers) => {
    test.each(cases)(
      '%s',
      async (_, options, objective) => {
        expect(await errorOf(options, cocoa({ tolerance: 1e-6 }), workers, objective)).toBeLessThan(1e-5);
      },
      300_000,
    );
  });

  test.each([cases[0], cases[2]])('gd: %s', async (_, options, objective) => {
    expect(await errorOf(options, gd(), 2, objective)).toBeLessThan(1e-4);
  });
});

describe('shoal train', () => {
  const run = async (...args) => jsonOf(await shoal('train', ...args, '--json'));

  test('fits least squares to the wines', async () => {
    const result = await run(publicData('csv', 'winequality-red.csv'), '--model', 'linear', '--lambda', '0');
    expect(result.train.rmse).toBeCloseTo(0.645575, 5);
  });

  test('tells three species of penguin apart', async () => {
    const result = await run(publicData('csv', 'penguins.csv'), '--model', 'logistic', '--label', 'species');
    expect(result.train.accuracy).toBe(1);
  });

  test('trains an SVM and scores it on a test file', async () => {
    const files = [publicData('libsvm', 'small_train.dat'), '--test', publicData('libsvm', 'small_test.dat')];
    const outcome = await shoal(
      'train',
      ...files,
      ...'--model svm --lambda 1e-3 --tolerance 1e-6 --no-intercept --json'.split(' '),
    );
    const result = jsonOf(outcome);
    expect(outcome.stderr).toContain('cocoa strategy by rows');
    expect(result.train.objective).toBeCloseTo(0.1966282, 5);
    expect(result.train.gap).toBeLessThanOrEqual(1e-6);
    expect(result.test.accuracy).toBeCloseTo(0.9767, 4);
  });

  test('takes labels of ±1 as numbers for the lasso, and says when it stops short', async () => {
    const flags = '--model linear --l1-ratio 1 --strategy cocoa --epochs 2 --momentum 0.9'.split(' ');
    const { code, stdout, stderr } = await shoal('train', publicData('libsvm', 'heart_scale'), ...flags);
    expect(code).toBe(0);
    expect(stdout).toMatch(/short of the tolerance[^]*rmse/);
    expect(stderr).toMatch(/--momentum has no effect[^]*by columns[^]*short of its tolerance/);
  });
});
