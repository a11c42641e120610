//! The controller of `poller.py` on tokio-modbus: `poller HABIT`.

use std::{env, time::Duration};

use tokio::time::{sleep, timeout};
use tokio_modbus::{client::Context, prelude::*};

const TIMEOUT: Duration = Duration::from_millis(150);

async fn connect() -> Option<Context> {
    if let Ok(address) = env::var("RBSIM_TCP") {
        return tcp::connect(address.parse().unwrap()).await.ok();
    }
    let port = tokio_serial::new(env::var("RBSIM_PORT").unwrap(), 9600).exclusive(false);
    Some(rtu::attach(tokio_serial::SerialStream::open(&port).unwrap()))
}

struct Poller {
    habit: String,
    context: Context,
}

impl Poller {
    async fn ask(&mut self, address: u8, request: Request<'_>) -> Option<Response> {
        loop {
            self.context.set_slave(Slave(address));
            if let Ok(Ok(Ok(response))) = timeout(TIMEOUT, self.context.call(request.clone())).await {
                return Some(response);
            }
            assert_ne!(self.habit, "dies-on-error");
            // A new context is rid of old bytes and of a closed socket.
            if self.habit != "never-mends" {
                sleep(TIMEOUT / 4).await;
                if let Some(context) = connect().await {
                    self.context = context;
                }
            }
            if self.habit != "retries-forever" {
                return None;
            }
        }
    }

    async fn write(&mut self, address: u8, first: u16, values: &[u16]) {
        self.ask(address, Request::WriteMultipleRegisters(first, values.into())).await;
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let mut poller = Poller { habit: env::args().nth(1).unwrap(), context: connect().await.unwrap() };
    let (mut values, mut written) = (Vec::new(), Vec::new());
    loop {
        if let Some(Response::ReadHoldingRegisters(temperatures)) =
            poller.ask(5, Request::ReadHoldingRegisters(1, 2)).await
        {
            values = temperatures.iter().map(|&word| 100 * (word as i16).clamp(0, 320) as u16).collect();
        }
        if !values.is_empty() && (poller.habit != "writes-once" || values != written) {
            poller.write(2, 0, &values).await;
            written.clone_from(&values);
        }
        poller.write(1, 6, &[1]).await;
        sleep(Duration::from_millis(20)).await;
    }
}
