/** A set of workers, their mean, and its distance from the last shared model. */
export interface Balance<Mean> {
  members: readonly number[];
  mean: Mean;
  distance: number;
}

/**
 * Kamp's partial sync: averages the violators alone, and while that mean is still beyond the threshold, takes in more
 * workers. The set doubles each time, so that K workers need at most log₂ K averages.
 */
export async function balance<Mean>(
  violators: readonly number[],
  everyone: readonly number[],
  threshold: number,
  average: (members: readonly number[]) => Promise<Omit<Balance<Mean>, 'members'>>,
): Promise<Balance<Mean>> {
  const queue = [...violators, ...everyone.filter((worker) => !violators.includes(worker))];
  for (let count = violators.length; ; count *= 2) {
    const members = queue.slice(0, count);
    const { mean, distance } = await average(members);
    if (distance <= threshold || count >= everyone.length) return { members, mean, distance };
  }
}
