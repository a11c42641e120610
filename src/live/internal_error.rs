//! Keeps an error of rbsim's own, such as a panic, from reading as the master's.

use std::{
    future::poll_fn,
    panic::{AssertUnwindSafe, catch_unwind},
    pin::pin,
    task::Poll,
};

use super::SharedBus;

impl SharedBus {
    /// Runs `work`, and returns `None` if it panics. The run then has no verdict.
    pub(crate) fn catch_panic<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let panic = match catch_unwind(AssertUnwindSafe(work)) {
            Ok(result) => return Some(result),
            Err(panic) => panic,
        };
        let message = panic.downcast_ref::<String>().map(String::as_str);
        let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        self.report_internal_error(format!(
            "rbsim has panicked ({message}); unless a device model of your own did that, please report this bug"
        ));
        None
    }

    /// [`Self::catch_panic`] for a link's task.
    pub(crate) async fn catch_task_panic<T>(&self, task: impl Future<Output = T>) -> Option<T> {
        let mut task = pin!(task);
        let poll =
            |context: &mut std::task::Context<'_>| match self.catch_panic(|| task.as_mut().poll(context)) {
                Some(progress) => progress.map(Some),
                None => Poll::Ready(None),
            };
        poll_fn(poll).await
    }

    /// The first such error stands until a reset.
    pub(crate) fn report_internal_error(&self, text: String) {
        self.internal_error.lock().get_or_insert_with(|| text.clone());
        // The log needs the bus, whose state may be the cause of the panic.
        let _ = catch_unwind(AssertUnwindSafe(|| self.report_link_problem(text)));
    }
}
