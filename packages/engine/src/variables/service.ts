import { HANDLE, pack, unpack, type HandleRef } from '../closure/index.js';
import type { Driver } from '../driver/driver.js';
import { nextId, type Responder } from '../driver/shipping.js';

/** A function on the driver that tasks call while they run. A task that is retried calls it again. */
export interface Service<Request, Answer> {
  readonly id: number;
  call(request: Request): Promise<Answer>;
  /** Makes further calls from tasks fail. */
  close(): void;
}

export class DriverService<Request, Answer> implements Service<Request, Answer> {
  readonly id = nextId();
  private readonly respond: Responder = async (request) =>
    pack(await this.handler(unpack(request) as Request), "a service's answer").bytes;

  constructor(
    private readonly driver: Driver,
    private readonly handler: (request: Request) => Answer | PromiseLike<Answer>,
  ) {
    driver.shipping.register(this, this.respond);
    driver.lifetimes.tie(this, this.id, 0);
  }

  async call(request: Request): Promise<Answer> {
    return this.handler(request);
  }

  close(): void {
    this.driver.shipping.unregister(this.id);
    this.driver.lifetimes.release(this.id);
  }

  [HANDLE](): HandleRef {
    return { kind: 'service', id: this.id };
  }
}
