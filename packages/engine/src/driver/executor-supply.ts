import { setTimeout as delay } from 'node:timers/promises';
import type { Launched, LaunchRequest } from '../cluster/launcher.js';
import { LAUNCHERS } from '../cluster/launchers.js';
import { ShoalError } from '../errors.js';
import { formatAddress, isWildcard, ownHost, parseEndpoint } from '../transport/address.js';
import type { Exposure } from '../transport/server.js';
import type { Member } from './executor-pool.js';
import { cleanUpOnInterrupt } from './process-hooks.js';
import type { Settings } from './settings.js';

const REMINDER_MS = 30_000;
/** Lets the dismissals leave before the sockets close. An executor that misses its own finds the port closed. */
const DISMISSAL_MS = 100;

/** Where a driver that is not local listens, and what its executors dial. */
export async function endpointsOf({ listen = ':0', advertise = ':0' }: Settings): Promise<Omit<Exposure, 'identity'>> {
  const [bind, dial] = [parseEndpoint(listen, 'listen'), parseEndpoint(advertise, 'advertise')];
  bind.host ||= await ownHost();
  dial.host ||= isWildcard(bind.host) ? await ownHost() : bind.host;
  return { bind, advertise: dial };
}

/** What the launcher would hand to its cluster. */
export async function previewLaunch(settings: Settings): Promise<string> {
  const launcher = LAUNCHERS[settings.cluster];
  if (!launcher.preview) {
    const message = `There is a dry run only for the clusters spark, slurm and kubernetes, not for ${settings.cluster}.`;
    throw new ShoalError('INVALID_ARGUMENT', message);
  }
  const { bind, advertise } = await endpointsOf(settings);
  const driver = formatAddress({ ...advertise, port: advertise.port || bind.port }).replace(/:0$/, ':PORT');
  return launcher.preview({ settings, driver, token: 'TOKEN', folder: 'FOLDER' });
}

/** Launches a driver's executors and waits for them. On a cluster, it tells the user how that goes. */
export class ExecutorSupply {
  launched: Launched | undefined;
  /** Set when no more executors will be started. */
  private failure: ShoalError | undefined;
  private waiter: { resolve(): void; reject(error: Error): void } | undefined;
  private refusal: string | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly members: ReadonlyMap<string, Member>,
    private readonly onFailure: (error: ShoalError) => void,
  ) {}

  /** Resolves when `minExecutors` have joined. */
  async start(request: LaunchRequest): Promise<void> {
    const { cluster, minExecutors, executorWaitMs } = this.settings;
    const count = (): string => `${this.members.size} of ${minExecutors}`;
    const details = (): string =>
      [this.refusal, this.launched?.explain?.()].flatMap((text) => (text ? `\n${text}` : [])).join('');
    const late = (): string =>
      `${count()} joined ${request.driver} within executorWaitMs (${executorWaitMs} ms).${details()}`;
    const timers = [setTimeout(() => this.fail(late()), executorWaitMs)];
    if (cluster !== 'local') {
      this.say(
        `Waiting up to ${executorWaitMs / 1000} s for ${minExecutors} ${cluster} executor(s) to join ${request.driver}.`,
      );
      timers.push(
        setInterval(() => this.say(`Still waiting: ${count()} executors have joined.${details()}`), REMINDER_MS),
      );
    }
    const restoreInterrupt = cleanUpOnInterrupt();
    try {
      await new Promise<void>((resolve, reject) => {
        this.waiter = { resolve, reject };
        this.launched = LAUNCHERS[cluster].launch(request, (reason) => this.fail(reason));
      });
    } finally {
      this.waiter = undefined;
      timers.forEach(clearTimeout);
      restoreInterrupt();
    }
  }

  joined(member: Member): void {
    this.launched?.joined?.(member);
    if (this.members.size >= this.settings.minExecutors) this.waiter?.resolve();
  }

  lost(member: Member, reason: string): void {
    this.launched?.lost?.(member);
    const waiting = ` None is left; jobs wait up to ${this.settings.executorWaitMs / 1000} s for one to join.`;
    this.say(`Lost executor ${member.id} on ${member.host}, as ${reason}.${this.members.size === 0 ? waiting : ''}`);
  }

  /** A person can mend a refused executor and start it again. A launcher would only start the same one. */
  refused(reason: string): void {
    if (this.waiter && this.settings.cluster !== 'manual') return this.fail(reason);
    this.say(`Refused an executor. ${reason}`);
    this.refusal = reason;
  }

  /** Throws if there is no executor and none will come. */
  requireHope(): void {
    if (this.failure && this.members.size === 0) throw this.failure;
  }

  /** Acts at once, and resolves when the executors are gone. */
  async stop(): Promise<void> {
    this.waiter?.reject(new ShoalError('CONTEXT_STOPPED', 'The context was stopped while it waited for executors.'));
    await Promise.all([this.launched?.stop(), this.settings.cluster !== 'local' && delay(DISMISSAL_MS)]);
  }

  private fail(reason: string): void {
    this.failure ??= new ShoalError(
      'UNAVAILABLE',
      `Executors are not available: ${reason}${/[.\n]/.test(reason) ? '' : '.'}`,
    );
    this.waiter?.reject(this.failure);
    this.onFailure(this.failure);
  }

  private say(message: string): void {
    if (this.settings.cluster !== 'local') console.error(message);
  }
}
