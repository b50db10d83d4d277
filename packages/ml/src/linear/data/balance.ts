/**
 * Gives each item to a worker so that their loads are nearly equal: heaviest first, each to the worker that has least
 * so far. An item that weighs nothing gets the owner -1.
 */
export function balance(weights: Float64Array, workers: number): Int32Array {
  const owners = new Int32Array(weights.length).fill(-1);
  const loads = new Float64Array(workers);
  const items = owners.map((_, item) => item).filter((item) => weights[item] > 0);
  for (const item of items.sort((a, b) => weights[b] - weights[a] || a - b)) {
    let lightest = 0;
    for (let worker = 1; worker < workers; worker++) if (loads[worker] < loads[lightest]) lightest = worker;
    owners[item] = lightest;
    loads[lightest] += weights[item];
  }
  return owners;
}
