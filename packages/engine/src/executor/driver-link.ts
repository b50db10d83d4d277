import { status, type ClientDuplexStream, type ServiceError } from '@grpc/grpc-js';
import type { FromDriver, FromExecutor, Hello, Payload, Reply, Welcome } from '../transport/messages.js';
import type { Peers } from '../transport/peers.js';
import { pullBlock } from '../transport/pull-block.js';

type Question = { kind: 'locate'; block: string } | { kind: 'call'; service: number; argument: Payload };

/** What the driver tells an executor to do. */
export type Order = Exclude<FromDriver, { kind: 'welcome' | 'reply' | 'dismiss' | 'alive' }>;

/** Why an executor's work for a driver is over. */
export type Ending =
  | { kind: 'dismissed' }
  /** Trying again would not help. */
  | { kind: 'refused'; reason: string }
  /** The link broke, or the driver gave the executor up. */
  | { kind: 'lost'; reason: string }
  | { kind: 'crashed'; reason: string };

export interface LinkListener {
  welcomed(): void;
  ordered(order: Order): void;
  ended(ending: Ending): void;
}

/** An executor's control stream. */
export class DriverLink {
  /** Set before the listener is welcomed. */
  welcome!: Welcome;
  /** Since the last task ended. */
  fetchedBytes = 0;
  /** How many messages have come from the driver. */
  heard = 0;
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
    this.stream.on('error', ({ code, details }: ServiceError) => {
      // A failed call may report its status before its last message, which says more.
      const kind = code === status.UNAUTHENTICATED ? 'refused' : 'lost';
      setImmediate(() => listener.ended({ kind, reason: details }));
    });
    this.stream.on('status', () =>
      setImmediate(() => listener.ended({ kind: 'lost', reason: 'it closed the stream' })),
    );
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
    this.heard++;
    if (message.kind === 'welcome') {
      this.welcome = message;
      this.listener.welcomed();
    } else if (message.kind === 'reply') {
      this.awaited.get(message.request)?.(message);
      this.awaited.delete(message.request);
    } else if (message.kind === 'dismiss') {
      this.listener.ended(message.reason ? { kind: 'refused', reason: message.reason } : { kind: 'dismissed' });
    } else if (message.kind !== 'alive') {
      this.listener.ordered(message);
    }
  }
}
