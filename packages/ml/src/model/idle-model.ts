import type { Architecture, LocalModel } from './architecture.js';

/** The part of an architecture that travels to the slots that score or predict. */
export type Scorer = Pick<Architecture, 'id' | 'signature' | 'createLocal'>;

const IDLE_MS = 30_000;

/** The model that this slot used last. Building and recording one costs more than scoring a few thousand rows. */
let idle: { id: string; model: LocalModel; timer: NodeJS.Timeout } | undefined;

function takeIdle(): LocalModel | undefined {
  const taken = idle;
  idle = undefined;
  clearTimeout(taken?.timer);
  return taken?.model;
}

/** Leaves out what cannot travel. */
export function scorerOf({ id, signature, createLocal }: Architecture): Scorer {
  return { id, signature, createLocal };
}

/** A model with the given weights, for the caller alone until it is given back. */
export async function borrowModel(scorer: Scorer, weights: Float32Array): Promise<LocalModel> {
  const model = idle?.id === scorer.id ? takeIdle()! : await scorer.createLocal();
  model.weights.set(weights);
  return model;
}

/** Keeps a model for a while, for the next task. */
export function giveBackModel(scorer: Scorer, model: LocalModel): void {
  takeIdle()?.dispose();
  idle = { id: scorer.id, model, timer: setTimeout(() => takeIdle()?.dispose(), IDLE_MS).unref() };
}
