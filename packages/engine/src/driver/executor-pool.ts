import type { Identity } from '../transport/certificate.js';
import type { FromDriver, FromExecutor, Hello } from '../transport/messages.js';
import { VERSION } from '../transport/version.js';
import type { ControlCall } from '../transport/server.js';
import { SilenceTimer } from '../transport/silence-timer.js';
import { formatBytes } from '../sizes.js';
import type { ExecutorInfo } from './events.js';
import { leastMemoryOn, type Settings } from './settings.js';

export interface Member extends ExecutorInfo {
  address: string;
  send(message: FromDriver): void;
  /** Gives the executor up. */
  lose(reason: string): void;
}

export interface PoolListener {
  joined(member: Member): void;
  lost(member: Member, reason: string): void;
  refused(reason: string): void;
  said(member: Member, message: Exclude<FromExecutor, { kind: 'hello' | 'leaving' }>): void;
}

/** The executors that are attached to a driver. An id is never used twice, so a lost executor stays lost. */
export class ExecutorPool {
  readonly members = new Map<string, Member>();
  private joins = 0;
  private isClosed = false;

  constructor(
    private readonly settings: Settings,
    private readonly listener: PoolListener,
    /** With TLS, what the executors serve with. */
    private readonly identity?: Identity,
  ) {}

  attach(call: ControlCall): void {
    const { heartbeatTimeoutMs } = this.settings;
    let member: Member | undefined;
    const end = (reason: string): void => {
      silence.stop();
      if (!call.writableEnded) call.end();
      if (member && this.members.delete(member.id)) this.listener.lost(member, reason);
    };
    const silence = new SilenceTimer(heartbeatTimeoutMs, () => end(`it was silent for ${heartbeatTimeoutMs} ms`));
    for (const event of ['cancelled', 'end', 'error']) call.on(event, () => end('its process ended or its link broke'));

    call.on('data', (message: FromExecutor) => {
      silence.reset();
      if (message.kind === 'heartbeat' && this.identity) member?.send({ kind: 'alive' });
      if (message.kind === 'leaving') end(message.reason);
      else if (message.kind === 'hello') member ??= this.admit(message, call, end);
      else if (member && this.members.has(member.id)) this.listener.said(member, message);
    });
  }

  sendAll(message: FromDriver): void {
    for (const member of this.members.values()) member.send(message);
  }

  /** Tells the executors to exit, and turns away any that come later. */
  dismissAll(): void {
    this.isClosed = true;
    this.sendAll({ kind: 'dismiss', reason: '' });
    for (const member of this.members.values()) member.lose('the context stopped');
  }

  /** What an executor was started with comes first, then what the context was, then what its machine has. */
  private sizeOf(hello: Hello): { slots: number; memoryBytes: number } {
    const { leftToHosts, ...settings } = this.settings;
    return {
      slots: hello.slots || (leftToHosts.slots ? hello.cores : settings.slots),
      memoryBytes:
        hello.memoryBytes || (leftToHosts.memory ? Math.floor(0.75 * hello.machineBytes) : settings.memoryBytes),
    };
  }

  private objectionTo({ host, version }: Hello, slots: number, memoryBytes: number): string | undefined {
    if (version !== VERSION) {
      return `The executor on ${host} runs Shoal ${version}, and the driver ${VERSION}. They must be the same.`;
    }
    const least = leastMemoryOn(this.settings.cluster, slots);
    if (memoryBytes >= least) return undefined;
    return `The executor on ${host} has ${formatBytes(memoryBytes)} of executorMemory, and its ${slots} slot(s) need ${formatBytes(least)}.`;
  }

  private admit(hello: Hello, call: ControlCall, lose: (reason: string) => void): Member | undefined {
    const { host, pid, address } = hello;
    const send = (message: FromDriver): void => {
      if (!call.writableEnded) call.write(message);
    };
    const { slots, memoryBytes } = this.sizeOf(hello);
    const reason = this.isClosed ? '' : this.objectionTo(hello, slots, memoryBytes);
    if (reason !== undefined) {
      send({ kind: 'dismiss', reason });
      lose(reason);
      if (reason) this.listener.refused(reason);
      return undefined;
    }
    const { heartbeatTimeoutMs } = this.settings;
    const member = { id: String(++this.joins), host, pid, slots, address, memoryBytes, send, lose };
    this.members.set(member.id, member);
    send({ kind: 'welcome', executorId: member.id, slots, memoryBytes, heartbeatTimeoutMs, ...this.identity });
    this.listener.joined(member);
    return member;
  }
}

export function infoOf({ id, host, pid, slots, memoryBytes }: Member): ExecutorInfo {
  return { id, host, pid, slots, memoryBytes };
}
