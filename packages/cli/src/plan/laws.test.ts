import fc from 'fast-check';
import { fitLaws, speedUpOf } from './laws.js';

it('fits a published series at least as closely as its published parameters', () => {
  const points = [2.43, 3.31, 4.04, 4.79, 5.63, 6.36, 7.15].map((speedUp, i) => ({ workers: i + 3, speedUp }));
  const published = { gamma: 0.8266, alpha: 0.00525, beta: 3.78e-6 };
  const squares = (law: typeof published): number =>
    points.reduce((sum, { workers, speedUp }) => sum + (speedUpOf(law, workers) - speedUp) ** 2, 0);
  const { usl } = fitLaws(points);
  expect(squares(usl)).toBeLessThanOrEqual(squares(published));
  expect(usl.gamma).toBeCloseTo(published.gamma, 2);
});

it('recovers the parameters of exact data', () => {
  const between = (min: number, max: number) => fc.double({ min, max, noNaN: true });
  const laws = fc.record({ alpha: between(0, 0.5), beta: between(1e-5, 0.01), gamma: between(0.5, 2) });
  const property = fc.property(laws, (law) => {
    const { usl } = fitLaws([1, 2, 4, 8, 16, 64].map((workers) => ({ workers, speedUp: speedUpOf(law, workers) })));
    expect(usl.alpha).toBeCloseTo(law.alpha, 4);
    expect(usl.beta / law.beta).toBeCloseTo(1, 2);
  });
  fc.assert(property, { seed: 1, numRuns: 10 });
});

it("finds Amdahl's serial share", () => {
  const { amdahl } = fitLaws([1, 2, 4, 10].map((workers) => ({ workers, speedUp: 1 / (0.1 + 0.9 / workers) })));
  expect(amdahl).toMatchObject({ alpha: expect.closeTo(0.1, 5), beta: 0, gamma: 1 });
});
