import { constants, existsSync } from 'node:fs';
import { access, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { ShoalError } from 'shoal';
import { writeError } from '../model/atomic-file.js';
import { readCheckpointFile, writeCheckpointFile } from './checkpoint-file.js';
import type { RoundRecord } from './history.js';
import type { CheckpointOptions } from './options.js';

/** What may not change when a run is resumed. Epochs, rates, periods and the cluster may. */
export interface RunIdentity {
  data: string;
  model: string;
  optimizer: string;
  strategy: string;
  workers: number;
  batchSize: number;
  seed: number;
  /** How rows are dealt to the workers. */
  dealing: string;
}

/** A run as it stood after one round. */
export interface Progress {
  history: RoundRecord[];
  /** The round's `weights`. */
  weights: Float32Array;
  /** What the round's `save` gave. */
  state?: unknown;
  /** The round's `currentWeights`, if they were asked for. */
  current?: Float32Array;
  /** The best model so far, under `patience`. */
  best?: Float32Array;
}

interface Checkpoint extends Progress {
  identity: RunIdentity;
}

/** By default, a run trains this many times as long as it spends on checkpoints. */
const TRAINING_PER_CHECKPOINT = 19;

const pathIn = (folder: string): string => join(folder, 'checkpoint.shoal');

/** With no checkpoint, it only finds out whether one could be written. */
async function write(folder: string, checkpoint?: Checkpoint): Promise<void> {
  try {
    await mkdir(folder, { recursive: true });
    await access(folder, constants.W_OK);
    if (checkpoint) await writeCheckpointFile(pathIn(folder), checkpoint);
  } catch (cause) {
    throw cause instanceof ShoalError ? cause : writeError(`Cannot write checkpoints to ${folder}`, cause);
  }
}

/** The checkpoint of one run, which is one file that each later checkpoint replaces. */
export class Checkpoints {
  private identify!: () => RunIdentity | Promise<RunIdentity>;
  private dueAtMs = 0;
  private savedRounds: number;

  private constructor(
    private readonly options: CheckpointOptions,
    /** The checkpoint to go on from. */
    readonly resumed?: Checkpoint,
  ) {
    this.savedRounds = resumed?.history.length ?? 0;
  }

  /** Finds out before training whether the folder can be written, and reads its checkpoint. */
  static async open(options: CheckpointOptions): Promise<Checkpoints> {
    const { folder, resume, every } = options;
    if (every !== 'interruption') await write(folder);
    if (!existsSync(pathIn(folder))) return new Checkpoints(options);
    if (resume) return new Checkpoints(options, (await readCheckpointFile(pathIn(folder))) as Checkpoint);
    if (every === 'interruption') return new Checkpoints(options);
    throw new ShoalError('OUTPUT_EXISTS', `${folder} already has a checkpoint. Resume it, or choose another folder.`);
  }

  /** Refuses to resume a different run. `identify` reads all the data, so it is put off if it may not be needed. */
  async belongTo(identify: () => Promise<RunIdentity>): Promise<void> {
    this.identify = identify;
    if (this.options.every === 'interruption' && !this.resumed) return;
    const identity = await identify();
    this.identify = () => identity;
    const saved = this.resumed?.identity ?? identity;
    const changes = (Object.keys(identity) as (keyof RunIdentity)[])
      .filter((name) => saved[name] !== identity[name])
      .map((name) => `its ${name} was ${saved[name]}, and is now ${identity[name]}`);
    if (changes.length === 0) return;
    throw new ShoalError('BAD_INPUT', `Cannot resume from ${this.options.folder}: ${changes.join('; ')}.`);
  }

  /** Whether a run that stands at this round, and is going on, ending or interrupted, needs a checkpoint now. */
  isDue(rounds: number, moment: 'round' | 'end' | 'interruption'): boolean {
    const { every } = this.options;
    if (rounds === this.savedRounds) return false;
    if (every === 'interruption') return moment === every;
    return moment !== 'round' || (every === undefined ? performance.now() >= this.dueAtMs : rounds % every === 0);
  }

  /** Writes a checkpoint. `saveState` fetches the strategy's part. */
  async save(progress: Progress, saveState: () => unknown): Promise<void> {
    const startMs = performance.now();
    const checkpoint: Checkpoint = { ...progress, identity: await this.identify(), state: await saveState() };
    await write(this.options.folder, checkpoint);
    this.savedRounds = progress.history.length;
    this.dueAtMs = performance.now() + TRAINING_PER_CHECKPOINT * (performance.now() - startMs);
  }
}
