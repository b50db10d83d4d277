import { AsyncLocalStorage } from 'node:async_hooks';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, ShoalError } from '../errors.js';
import { collectLessOften } from '../storage/garbage.js';
import { createIdentity, type Identity } from '../transport/certificate.js';
import type { FetchRequest, Payload } from '../transport/messages.js';
import type { Peers } from '../transport/peers.js';
import { pullBlock } from '../transport/pull-block.js';
import type { Handlers, Server } from '../transport/server.js';
import { createToken } from '../transport/token.js';
import { DriverBlocks } from './driver-blocks.js';
import type { EngineEvent, ExecutorInfo, ContextMetrics } from './events.js';
import { ExecutorPool, infoOf, type Member, type PoolListener } from './executor-pool.js';
import { endpointsOf, ExecutorSupply } from './executor-supply.js';
import { JobRunner } from './job-runner.js';
import { Lifetimes } from './lifetimes.js';
import { atExit } from './process-hooks.js';
import type { Settings } from './settings.js';
import { Shipping } from './shipping.js';

/** The machinery behind a `Context`: it owns the parts, and routes executors' messages to them. */
export class Driver {
  readonly metrics: ContextMetrics = {
    jobs: 0,
    tasks: 0,
    executorsLost: 0,
    bytesSent: 0,
    driverBytes: 0,
    snapshotBytes: 0,
  };
  readonly listeners = new Set<(event: EngineEvent) => void>();
  /** The signal that cancels the jobs of the calling code. */
  readonly signals = new AsyncLocalStorage<AbortSignal>();
  readonly folder = mkdtempSync(join(tmpdir(), 'shoal-'));
  /** What removes the files that lie outside `folder` and must not outlive the context. */
  readonly cleanups = new Set<() => void>();
  readonly lifetimes = new Lifetimes((ids, blocks) => this.free(ids, blocks));
  readonly blocks = new DriverBlocks(this.folder, this.lifetimes, this.metrics);
  readonly shipping = new Shipping(this.blocks);
  readonly pool: ExecutorPool;
  readonly jobs: JobRunner;
  /** Set by `start`. */
  peers!: Peers;
  readonly supply: ExecutorSupply;
  parallelism: number;
  private readonly tls: { driver: Identity; executors: Identity } | undefined;
  private readonly token: string;
  private readonly forgetAtExit = atExit(() => this.halt());
  private server: Server | undefined;
  private stopping: Promise<void> | undefined;

  constructor(readonly settings: Settings) {
    this.parallelism = settings.executors * settings.slots;
    this.tls = settings.cluster === 'local' ? undefined : { driver: createIdentity(), executors: createIdentity() };
    this.token = createToken(this.tls?.driver.certificate);
    this.jobs = new JobRunner(this);
    const listener: PoolListener = {
      joined: (member) => this.joined(member),
      lost: (member, reason) => this.lost(member, reason),
      said: (member, message) => this.said(member, message),
      refused: (reason) => this.supply.refused(reason),
    };
    this.pool = new ExecutorPool(settings, listener, this.tls?.executors);
    this.supply = new ExecutorSupply(settings, this.pool.members, (error) => this.jobs.failAll(error));
  }

  /** Starts the executors, and waits until enough have joined. */
  async start(): Promise<void> {
    const { settings, token, folder, pool, tls } = this;
    // Slots import this module too, and gRPC would cost each of them a quarter of a second. Only modules with no state
    // may be loaded late: under tsx, a CommonJS program gets a second copy of all that they import.
    const { Peers } = await import('../transport/peers.js');
    const { listen } = await import('../transport/server.js');
    collectLessOften();
    this.peers = new Peers(token);
    if (tls) this.peers.trust(tls.executors.certificate);
    const handlers: Handlers = { fetch: (request) => this.serve(request), attach: (call) => pool.attach(call) };
    this.server = await listen(token, handlers, tls && { ...(await endpointsOf(settings)), identity: tls.driver });
    await this.supply.start({ settings, driver: this.server.address, token, folder });
    if (settings.leftToHosts.slots) {
      const joined = [...pool.members.values()];
      const slots = joined.reduce((sum, member) => sum + member.slots, 0);
      this.parallelism = Math.max(slots, Math.round((slots * settings.executors) / joined.length) || 1);
    }
  }

  async stop(): Promise<void> {
    this.halt();
    await this.stopping;
  }

  executors(): ExecutorInfo[] {
    return Array.from(this.pool.members.values(), infoOf);
  }

  requireRunning(): void {
    if (this.stopping) throw new ShoalError('CONTEXT_STOPPED', 'The context has been stopped.');
    this.supply.requireHope();
  }

  emit(event: EngineEvent): void {
    for (const listener of this.listeners) {
      try {
        listener(event);
      } catch (error) {
        // A listener's fault must not leave the scheduler halfway through an event.
        console.error('A listener given to Context.on threw:', error);
      }
    }
  }

  /** The bytes of a payload from an executor. They are not a promise when they came inline. */
  take(member: Member, payload: Payload): Uint8Array | Promise<Uint8Array> {
    if ('inline' in payload) return payload.inline;
    return pullBlock(this.peers, member.address, payload, {
      consume: true,
      silenceMs: this.settings.heartbeatTimeoutMs,
    });
  }

  countReceived(bytes: number): void {
    this.metrics.bytesSent += bytes;
    this.metrics.driverBytes += bytes;
  }

  /** All that can be done without waiting, since it also runs when the process exits. */
  private halt(): void {
    if (this.stopping) return;
    const removeFolder = (): void => rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
    const closeServer = (): void => this.server?.close();
    // The folder is removed once more when the executors are gone, since they may be writing until then.
    this.stopping = this.supply.stop().then(closeServer).then(removeFolder);
    this.jobs.failAll(new ShoalError('CONTEXT_STOPPED', 'The context was stopped while the job was running.'));
    this.pool.dismissAll();
    this.forgetAtExit();
    this.lifetimes.stop();
    this.peers?.close();
    for (const cleanup of this.cleanups) cleanup();
    removeFolder();
  }

  private serve(request: FetchRequest): Iterable<Uint8Array> {
    if (request.kind === 'shuffle') throw new Error('The driver holds no shuffle output.');
    return this.blocks.serve(request.id, request.consume);
  }

  private free(ids: number[], blocks: string[]): void {
    if (this.stopping) return;
    for (const block of blocks) this.blocks.delete(block);
    this.jobs.tell({ kind: 'released', ids });
    this.pool.sendAll({ kind: 'release', ids, blocks });
  }

  private joined(member: Member): void {
    this.supply.joined(member);
    this.emit({ kind: 'executorJoined', executor: infoOf(member) });
    this.jobs.tell({ kind: 'executorJoined', executor: member.id, slots: member.slots });
  }

  private lost(member: Member, reason: string): void {
    if (this.stopping) return;
    this.metrics.executorsLost++;
    this.supply.lost(member, reason);
    this.peers.forget(member.address);
    this.emit({ kind: 'executorLost', executorId: member.id, reason });
    this.jobs.executorLost(member, reason);
  }

  private said(member: Member, message: Parameters<PoolListener['said']>[1]): void {
    switch (message.kind) {
      case 'heartbeat':
        return this.emit({ kind: 'heartbeat', executorId: member.id, residentBytes: message.residentBytes });
      case 'taskEnded':
        this.metrics.bytesSent += message.fetchedBytes;
        return void this.jobs.taskEnded(member, message.launch, message.report);
      case 'locate': {
        const where = this.blocks.locate(message.block, member, ({ id }) => this.pool.members.has(id));
        return member.send({ kind: 'reply', request: message.request, ...where });
      }
      case 'call':
        return void this.answer(member, message.request, message.service, message.argument);
    }
  }

  private async answer(member: Member, request: number, service: number, argument: Payload): Promise<void> {
    try {
      const bytes = await this.take(member, argument);
      this.countReceived(bytes.length);
      const answer = await this.shipping.answer(service, bytes);
      if (this.pool.members.has(member.id)) member.send({ kind: 'reply', request, payload: this.blocks.offer(answer) });
    } catch (error) {
      member.send({ kind: 'reply', request, error: `The service failed: ${messageOf(error)}` });
    }
  }
}
