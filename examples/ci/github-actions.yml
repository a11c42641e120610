# A GitHub Actions job that fails if a master breaks its test plan or fails a trial.
# Copy it to .github/workflows/rbsim.yml, and put your own files and master into the step "Test the master".
# Set the repository variable RBSIM_URL to the Git URL of rbsim.
name: rbsim
on: [push, pull_request]

jobs:
  master:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install rbsim
        run: cargo install --locked --git "${{ vars.RBSIM_URL }}" rbsim
      - name: Install what the master needs
        run: pip install pymodbus pyserial
      - name: Test the master
        run: >
          rbsim examples/thermostat/bus.toml --strict --strict-line
          --test-plan examples/thermostat/plan.csv --trial
          --junit verdict.xml --html verdict.html
          -- python3 examples/thermostat/program.py
      - name: Keep the reports
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: verdict
          path: verdict.*
