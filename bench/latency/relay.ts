import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** A port of the loopback interface that leads to another, late. */
export interface Relay {
  listen: string;
  advertise: string;
  close(): void;
}

/** Passes everything on in order, each piece `delayMs` after it came. */
function delayed(from: Socket, to: Socket, delayMs: number): void {
  const later = (action: () => void): unknown => (delayMs === 0 ? action() : setTimeout(action, delayMs));
  from.on('data', (bytes) => later(() => to.write(bytes)));
  from.on('error', () => {}).on('close', () => later(() => to.destroySoon()));
}

/** Delays bytes within TCP, so it shows round trips and HTTP/2's flow control, but not TCP's slow start or loss. */
export async function startRelay(delayMs: number): Promise<Relay> {
  const portOf = async (server: ReturnType<typeof createServer>): Promise<number> => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return (server.address() as AddressInfo).port;
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port, noDelay: true });
    delayed(near, far, delayMs);
    delayed(far, near, delayMs);
  });
  const advertise = `127.0.0.1:${await portOf(server)}`;
  const spare = createServer();
  const port = await portOf(spare);
  spare.close();
  return { listen: `127.0.0.1:${port}`, advertise, close: () => void server.close() };
}
