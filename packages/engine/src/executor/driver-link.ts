import type { ClientDuplexStream, ServiceError } from '@grpc/grpc-js';
import type { FromDriver, FromExecutor, Hello, Payload, Reply, Welcome } from '../transport/messages.js';
import type { Peers } from '../transport/peers.js';
import { pullBlock } from '../transport/pull-block.js';

type Question = { kind: 'locate'; block: string } | { kind: 'call'; service: number; argument: Payload };

/** What the driver tells an executor to do. */
export type Order = Exclude<FromDriver, { kind: 'welcome' | 'reply' | 'dismiss' }>;

export interface LinkListener {
  welcomed(): void;
  ordered(order: Order): void;
  /** There is a reason unless the driver dismissed the executor in the ordinary way. */
  ended(reason?: string): void;
}

/** An executor's control stream. */
export class DriverLink {
  /** Set before the listener is welcomed. */
  welcome!: Welcome;
  /** Since the last task ended. */
  fetchedBytes = 0;
  private readonly stream: ClientDuplexStream<FromExecutor, FromDriver>;
  private readonly awaited = new Map<number, (reply: Reply) => void>();
  private requests = 0;

  constructor(
    readonly peers: Peers,
    readonly address: string,
    hello: Hello,
    private readonly listener: LinkListener,
  ) {
    this.stream = peers.attach(address);
    this.stream.on('data', (message: FromDriver) => this.receive(message));
    this.stream.on('error', (error: ServiceError) => listener.ended(`the driver at ${address}: ${error.details}`));
    this.stream.on('status', () => setImmediate(() => listener.ended(`the driver at ${address} closed the stream`)));
    this.send({ kind: 'hello', ...hello });
  }

  send(message: FromExecutor): void {
    this.stream.write(message);
  }

  async request(question: Question): Promise<Reply> {
    const request = ++this.requests;
    this.send({ ...question, request });
    const reply = await new Promise<Reply>((resolve) => this.awaited.set(request, resolve));
    if (reply.error) throw new Error(reply.error);
    return reply;
  }

  /** The bytes of a payload that the driver made for this executor alone. */
  take(payload: Payload): Uint8Array | Promise<Uint8Array> {
    // A copy, since sending a view to a slot would send all of the buffer under it.
    if ('inline' in payload) return new Uint8Array(payload.inline);
    return pullBlock(this.peers, this.address, payload, { consume: true, silenceMs: Infinity });
  }

  private receive(message: FromDriver): void {
    if (message.kind === 'welcome') {
      this.welcome = message;
      this.listener.welcomed();
    } else if (message.kind === 'reply') {
      this.awaited.get(message.request)?.(message);
      this.awaited.delete(message.request);
    } else if (message.kind === 'dismiss') {
      this.listener.ended(message.reason || undefined);
    } else {
      this.listener.ordered(message);
    }
  }
}
