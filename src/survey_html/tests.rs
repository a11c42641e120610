use std::time::Duration;

use super::render;
use crate::judge::{Effect, EffectKind, Survey};

fn effect(input: &str, output: &str, kind: EffectKind) -> Effect {
    Effect {
        output: output.into(),
        input: input.into(),
        kind,
        text: "words".into(),
        display_output: output.into(),
        display_input: input.into(),
        display_reset: None,
        input_unit: "°C".into(),
        output_unit: "V".into(),
        levels: ["off".into(), "on".into()],
    }
}

fn switch(on_at: f64, off_at: Option<f64>) -> EffectKind {
    let (on_delay, off_delay) = (Duration::from_secs(2), Duration::ZERO);
    EffectKind::Switch { on_at: Some(on_at), off_at, on_delay, off_delay, reset_by: None, is_exact: true }
}

fn page(effects: Vec<Effect>) -> String {
    render(&Survey { effects, ..Survey::default() }).into_string().replace("<wbr>", "").replace('\u{A0}', " ")
}

#[test]
fn each_effect_stands_in_the_row_of_its_cause_and_the_column_of_its_output() {
    let latch =
        Effect { display_reset: Some("a.reset".into()), ..effect("a.oil", "b.trip", switch(120.0, None)) };
    let curve = effect("a.air", "b.valve", EffectKind::Curve { points: vec![(17.0, 9.99969), (22.5, 0.0)] });
    let page = page(vec![latch, curve]);
    for row in [
        "a.air</th><td></td><td><div>10 V at 17 °C</div><div>0 V at 22.5 °C</div></td>",
        "a.oil</th><td><div>on at 120 °C after 2 s</div><div>latches</div></td><td></td>",
        "a.reset</th><td><div>clears the latch</div></td><td></td>",
    ] {
        assert!(page.contains(row), "{page}");
    }
    assert_eq!(page.matches("<svg").count(), 1);
}

#[test]
fn a_heater_is_drawn_on_in_the_cold_and_a_fan_in_the_heat() {
    // The line begins at the left, where 10 is the top and 80 the bottom. Then comes the arrow that points up.
    for (on_at, off_at, start, arrow) in
        [(3.0, 6.0, "M70 10H", "M110 45m0 -5"), (6.0, 3.0, "M70 80H", "M230 45m0 -5")]
    {
        let page = page(vec![effect("a.air", "b.out", switch(on_at, Some(off_at)))]);
        assert!(page.contains(start) && page.contains(arrow), "{page}");
        assert!(page.contains(r#"x="110" y="104" text-anchor="middle">3 °C"#), "{page}");
    }
}

#[test]
fn a_large_survey_gives_a_page_that_grows_only_with_its_effects() {
    let room =
        |number| effect(&format!("room{number}.air"), &format!("room{number}.fan"), switch(6.0, Some(3.0)));
    let page = page((0..600).map(room).collect());
    // One cell for each line, and six for each row of a matrix.
    assert_eq!([page.matches("<td").count(), page.matches("<svg").count()], [600 * 7, 100]);
    assert!(page.contains("Only the first 100"));
}

#[test]
fn users_text_stays_text() {
    let text = || String::from("\"><i>");
    let hostile = |kind| Effect {
        text: text(),
        display_reset: Some(text()),
        input_unit: text(),
        output_unit: text(),
        levels: [text(), text()],
        ..effect(&text(), &text(), kind)
    };
    let kinds = [
        switch(1.0, Some(0.0)),
        EffectKind::Curve { points: vec![(0.0, 0.0), (1.0, 1.0)] },
        EffectKind::State { when: "<i>".into(), value: "<i>".into() },
        EffectKind::Failure { when: "<i>".into(), value: None },
    ];
    let page = page(kinds.map(hostile).into());
    assert!(page.contains("&lt;i&gt;") && !page.contains("<i>"), "{page}");
}
