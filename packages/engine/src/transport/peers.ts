import * as grpc from '@grpc/grpc-js';
import type { FetchRequest, FromDriver, FromExecutor } from './messages.js';
import { ATTACH, FETCH } from './protocol.js';
import { SilenceTimer } from './silence-timer.js';

const CHANNEL_OPTIONS: grpc.ChannelOptions = {
  // An http_proxy variable would otherwise apply even to loopback.
  'grpc.enable_http_proxy': 0,
  'grpc.enable_channelz': 0,
  'grpc.enable_retries': 0,
  'grpc.service_config_disable_resolution': 1,
  'grpc.use_local_subchannel_pool': 1,
  'grpc-node.flow_control_window': 16 << 20,
};

/** The connections that one process has made to others of its context. */
export class Peers {
  private readonly clients = new Map<string, grpc.Client>();

  constructor(private readonly token: string) {}

  /** Opens the control stream to a driver. */
  attach(address: string): grpc.ClientDuplexStream<FromExecutor, FromDriver> {
    const { path, requestSerialize, responseDeserialize } = ATTACH;
    return this.client(address).makeBidiStreamRequest(path, requestSerialize, responseDeserialize, this.metadata());
  }

  /** Pulls bytes, giving up when the peer sends nothing for `silenceMs`. */
  fetch(
    address: string,
    request: FetchRequest,
    onChunk: (bytes: Uint8Array) => void,
    silenceMs: number,
  ): Promise<void> {
    const { path, requestSerialize, responseDeserialize } = FETCH;
    const client = this.client(address);
    const call = client.makeServerStreamRequest(path, requestSerialize, responseDeserialize, request, this.metadata());
    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => {
        silence.stop();
        reject(error);
        call.cancel();
      };
      const silence = new SilenceTimer(silenceMs, () => fail(new Error(`${address} sent nothing for ${silenceMs} ms`)));
      call.on('data', (bytes: Uint8Array) => {
        silence.reset();
        try {
          onChunk(bytes);
        } catch (error) {
          fail(error);
        }
      });
      call.on('error', (error: grpc.ServiceError) => {
        // A failed channel backs off before it dials again; a new one dials at once.
        if (error.code === grpc.status.UNAVAILABLE) this.forget(address);
        fail(new Error(`${address}: ${error.details}`, { cause: error }));
      });
      // grpc-js ends the stream of a failed call too, and may do so before it reports the error.
      call.on('status', ({ code }: grpc.StatusObject) => {
        if (code !== grpc.status.OK) return;
        silence.stop();
        if (call.readableEnded) resolve();
        else call.once('end', resolve);
      });
    });
  }

  forget(address: string): void {
    this.clients.get(address)?.close();
    this.clients.delete(address);
  }

  close(): void {
    for (const address of this.clients.keys()) this.forget(address);
  }

  private client(address: string): grpc.Client {
    let client = this.clients.get(address);
    if (!client) {
      client = new grpc.Client(address, grpc.credentials.createInsecure(), CHANNEL_OPTIONS);
      this.clients.set(address, client);
    }
    return client;
  }

  private metadata(): grpc.Metadata {
    const metadata = new grpc.Metadata();
    metadata.set('authorization', this.token);
    return metadata;
  }
}
