import type { Context, ExecutorInfo } from 'shoal';
import type { SpillDisk } from './spill-disk.js';

/** Whole numbers from 0 up to `limit`. */
export type Random = (limit: number) => number;

const KINDS = ['kill', 'kill', 'kill', 'killAll', 'pause', 'pause', 'freeze', 'fill', 'cancel'] as const;
type Kind = (typeof KINDS)[number];

export interface Fault {
  kind: Kind;
  /** It strikes when this many tasks have started or ended, and a few milliseconds more have passed. */
  afterEvents: number;
  /** Decides whatever else is open: the victim, the length of a pause, the space that is left. */
  draw: number;
}

/** Up to two faults, which is fewer than a task may suffer before its job fails. */
export function planFaults(random: Random, events: number): Fault[] {
  return Array.from({ length: [0, 1, 1, 1, 2, 2][random(6)] }, () => ({
    kind: KINDS[random(KINDS.length)],
    afterEvents: random(events),
    draw: random(1 << 20),
  }));
}

function signal({ pid }: ExecutorInfo, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}

/** Brings the faults of one episode upon a context's own executors, and upon its disk. */
export class Disturbance {
  readonly struck: Kind[] = [];
  /** The executors that were killed, or frozen until the driver should give them up. */
  readonly doomed = new Set<string>();
  readonly cancellation = new AbortController();
  private readonly timers: NodeJS.Timeout[] = [];
  private readonly paused = new Set<ExecutorInfo>();
  private readonly stopListening: () => void;

  constructor(
    private readonly sc: Context,
    private readonly disk: SpillDisk,
    faults: Fault[],
    private readonly sparedId?: string,
  ) {
    let events = 0;
    this.stopListening = sc.on((event) => {
      if (event.kind !== 'taskStarted' && event.kind !== 'taskEnded') return;
      for (const fault of faults.filter(({ afterEvents }) => afterEvents === events)) {
        this.timers.push(setTimeout(() => this.strike(fault), fault.draw % 5));
      }
      events++;
    });
  }

  end(): void {
    this.stopListening();
    this.timers.forEach(clearTimeout);
    for (const executor of this.paused) this.thaw(executor);
    this.disk.free();
  }

  private thaw(executor: ExecutorInfo): void {
    if (this.paused.delete(executor) && !this.doomed.has(executor.id)) signal(executor, 'SIGCONT');
  }

  private strike({ kind, draw }: Fault): void {
    const candidates = this.sc.executors().filter(({ id }) => id !== this.sparedId && !this.doomed.has(id));
    const victims = kind === 'killAll' ? candidates : candidates.splice(draw % candidates.length, 1);
    this.struck.push(kind);
    if (kind === 'cancel') return this.cancellation.abort();
    if (kind === 'fill') {
      this.disk.fill([0, 0, 50_000, 2_000_000][draw % 4]);
      if (draw % 4 === 0) this.disk.fillInodes();
      // With no room for a folder, no executor can start. Somebody has to make room in the end.
      return void this.timers.push(setTimeout(() => this.disk.free(), 200 + (draw % 3000)));
    }
    for (const victim of victims) {
      signal(victim, kind === 'pause' || kind === 'freeze' ? 'SIGSTOP' : 'SIGKILL');
      if (kind === 'pause') {
        this.paused.add(victim);
        this.timers.push(setTimeout(() => this.thaw(victim), draw % 1500));
      } else this.doomed.add(victim.id);
    }
  }
}
