//! A bus inside a Rust test. Run it with `cargo test --example rust_test`.

#[tokio::test]
async fn the_valve_closes_when_the_master_falls_silent() -> Result<(), Box<dyn std::error::Error>> {
    use tokio_modbus::prelude::*;

    let sim = rbsim::Simulator::builder().device("mr-aop4@2").manual_clock().tcp().start()?;
    let mut master = tcp::connect_slave(sim.tcp_addr().unwrap(), Slave(2)).await?;

    sim.set("mr-aop4.watchdog", 3)?;
    master.write_single_register(0, 16_000).await??;
    assert_eq!(sim.get("mr-aop4.out1_volts")?, 5.0);

    sim.advance(std::time::Duration::from_secs(3))?;
    assert_eq!(sim.get("mr-aop4.out1_volts")?, 0.0);
    Ok(())
}
