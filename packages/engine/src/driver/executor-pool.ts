import type { FromDriver, FromExecutor, Hello } from '../transport/messages.js';
import { VERSION } from '../transport/protocol.js';
import type { ControlCall } from '../transport/server.js';
import { SilenceTimer } from '../transport/silence-timer.js';
import type { ExecutorInfo } from './events.js';
import type { Settings } from './settings.js';

export interface Member extends ExecutorInfo {
  address: string;
  send(message: FromDriver): void;
  /** Gives the executor up. */
  lose(reason: string): void;
}

export interface PoolListener {
  joined(member: Member): void;
  lost(member: Member, reason: string): void;
  said(member: Member, message: Exclude<FromExecutor, { kind: 'hello' | 'leaving' }>): void;
}

/** The executors that are attached to a driver. An id is never used twice, so a lost executor stays lost. */
export class ExecutorPool {
  readonly members = new Map<string, Member>();
  private joins = 0;

  constructor(
    private readonly settings: Settings,
    private readonly listener: PoolListener,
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
      if (message.kind === 'leaving') end(message.reason);
      else if (message.kind === 'hello') member ??= this.admit(message, call, end);
      else if (member && this.members.has(member.id)) this.listener.said(member, message);
    });
  }

  sendAll(message: FromDriver): void {
    for (const member of this.members.values()) member.send(message);
  }

  private admit(hello: Hello, call: ControlCall, lose: (reason: string) => void): Member | undefined {
    const { host, pid, slots, address, version } = hello;
    const send = (message: FromDriver): void => {
      if (!call.writableEnded) call.write(message);
    };
    if (version !== VERSION) {
      const reason = `The executor on ${host} runs Shoal ${version}, and the driver ${VERSION}. They must be the same.`;
      send({ kind: 'dismiss', reason });
      lose(reason);
      return undefined;
    }
    const { memoryBytes, heartbeatTimeoutMs } = this.settings;
    const member = { id: String(++this.joins), host, pid, slots, address, memoryBytes, send, lose };
    this.members.set(member.id, member);
    send({ kind: 'welcome', executorId: member.id, memoryBytes, heartbeatTimeoutMs });
    this.listener.joined(member);
    return member;
  }
}

export function infoOf({ id, host, pid, slots, memoryBytes }: Member): ExecutorInfo {
  return { id, host, pid, slots, memoryBytes };
}
