import { AsyncLocalStorage } from 'node:async_hooks';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Launcher } from '../cluster/launcher.js';
import { launchLocal } from '../cluster/local.js';
import { messageOf, ShoalError } from '../errors.js';
import type { FetchRequest, Payload } from '../transport/messages.js';
import { Peers } from '../transport/peers.js';
import { pullBlock } from '../transport/pull-block.js';
import { listen, type Server } from '../transport/server.js';
import { DriverBlocks } from './driver-blocks.js';
import type { EngineEvent, ExecutorInfo, Metrics } from './events.js';
import { ExecutorPool, infoOf, type Member, type PoolListener } from './executor-pool.js';
import { JobRunner } from './job-runner.js';
import { Lifetimes } from './lifetimes.js';
import { atExit } from './process-hooks.js';
import type { Settings } from './settings.js';
import { Shipping } from './shipping.js';

/** The machinery behind a `Context`: it owns the parts, and routes executors' messages to them. */
export class Driver {
  readonly metrics: Metrics = { jobs: 0, tasks: 0, executorsLost: 0, bytesSent: 0, driverBytes: 0, snapshotBytes: 0 };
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
  readonly peers: Peers;
  private readonly token = randomBytes(32).toString('base64url');
  private readonly forgetAtExit = atExit(() => this.halt());
  private server: Server | undefined;
  private launcher: Launcher | undefined;
  private stopping: Promise<void> | undefined;

  constructor(readonly settings: Settings) {
    this.peers = new Peers(this.token);
    this.jobs = new JobRunner(this);
    this.pool = new ExecutorPool(settings, {
      joined: (member) => this.joined(member),
      lost: (member, reason) => this.lost(member, reason),
      said: (member, message) => this.said(member, message),
    });
  }

  /** Starts the executors, and waits until they have all joined. */
  async start(): Promise<void> {
    const { executors, slots, executorWaitMs } = this.settings;
    const { token, folder, pool } = this;
    this.server = await listen(token, { fetch: (request) => this.serve(request), attach: (call) => pool.attach(call) });
    const driver = this.server.address;
    await new Promise<void>((resolve, reject) => {
      const fail = (reason: string): void => {
        const error = new ShoalError('UNAVAILABLE', `Executors are not available: ${reason}.`);
        clearTimeout(timer);
        this.jobs.failAll(error);
        reject(error);
      };
      const late = (): string =>
        `${pool.members.size} of ${executors} joined within executorWaitMs (${executorWaitMs} ms)`;
      const timer = setTimeout(() => fail(late()), executorWaitMs);
      const count = (): void => {
        if (pool.members.size < executors) return;
        this.listeners.delete(count);
        clearTimeout(timer);
        resolve();
      };
      this.listeners.add(count);
      this.launcher = launchLocal({ driver, token, executors, slots, folder }, fail);
    });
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
  take(member: Member, payload: Payload, consume = true): Uint8Array | Promise<Uint8Array> {
    if ('inline' in payload) return payload.inline;
    return pullBlock(this.peers, member.address, payload, { consume, silenceMs: this.settings.heartbeatTimeoutMs });
  }

  countReceived(bytes: number): void {
    this.metrics.bytesSent += bytes;
    this.metrics.driverBytes += bytes;
  }

  /** All that can be done without waiting, since it also runs when the process exits. */
  private halt(): void {
    if (this.stopping) return;
    const removeFolder = (): void => rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
    // Once more when the executors are gone, since they may be writing until then.
    this.stopping = (this.launcher?.stop() ?? Promise.resolve()).then(removeFolder);
    this.jobs.failAll(new ShoalError('CONTEXT_STOPPED', 'The context was stopped while the job was running.'));
    for (const member of this.pool.members.values()) member.lose('the context stopped');
    this.forgetAtExit();
    this.lifetimes.stop();
    this.server?.close();
    this.peers.close();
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
    this.launcher?.joined(member);
    this.emit({ kind: 'executorJoined', executor: infoOf(member) });
    this.jobs.tell({ kind: 'executorJoined', executor: member.id, slots: member.slots });
  }

  private lost(member: Member, reason: string): void {
    if (this.stopping) return;
    this.metrics.executorsLost++;
    this.launcher?.lost(member);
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
