import { forecast, type Forecast, type Trial } from '../../packages/cli/src/plan/forecast.js';
import { jsonOf, SAMPLE, shoal } from '../support/shoal-command.js';

it('predicts from a trial for 1 to 1,000 workers', async () => {
  const flags = '--model mlp --trial-seconds 0.2 --latency 50 --bandwidth 1 --workers 3 --json'.split(' ');
  const { trial, predictions } = jsonOf<{ trial: Trial; predictions: Forecast[] }>(
    await shoal('plan', SAMPLE, ...flags),
  );
  for (const value of Object.values(trial)) expect(value).toBeGreaterThan(0);
  expect(predictions.map(({ workers }) => workers)).toEqual([1, 2, 3, 4, 8, 16, 32, 64, 128, 256, 512, 1000]);
  for (const { seconds, synchronous, syncSeconds } of predictions.slice(0, 4)) {
    expect(syncSeconds).toBeGreaterThan(0.1);
    expect(seconds).toBeLessThan(synchronous.seconds);
  }
});

it('scales perfectly when syncs are free, and charges for latency, bandwidth and tasks', () => {
  const job = { workers: 2, examples: 64_000, batchSize: 64, epochs: 10, modelBytes: 1e6, drift: 0.01, period: 10 };
  const trial = { ...job, stepSeconds: 0.01, syncSeconds: 0, taskSeconds: 0 };
  const free = { latencyMs: 0, gigabitsPerSecond: Infinity };
  expect([1, 10, 1000].map((workers) => forecast(trial, free, workers).seconds)).toEqual([100, 10, 0.1]);
  // One worker's model goes to the driver once: 8 Mbit at 1 Gbit/s.
  expect(forecast(trial, { ...free, gigabitsPerSecond: 1 }, 1).syncSeconds).toBeCloseTo(0.008);
  const [near, far] = [0.1, 50].map((latencyMs) => forecast(trial, { ...free, latencyMs }, 2));
  expect(far.period).toBeGreaterThan(10 * near.period);
  expect(forecast({ ...trial, taskSeconds: 1e-4 }, free, 1000).syncSeconds).toBeGreaterThan(0.2);
});

it('fits measured times, and marks what it predicts', async () => {
  // T(K) = 10 + 90/K.
  const { stdout } = await shoal('plan', '--times', '1=100,2=55,3=40,9=20');
  expect(stdout).toMatch(/10\.0% of the work is serial[^]*PREDICTION[^]*\n +1,000 +10\.1 s +10\.1 s/);
});
