// Rust's standard library needs this function, which Debian's Wine lacks.

extern unsigned char SystemFunction036(void *buffer, unsigned long length);

int ProcessPrng(void *buffer, unsigned long long length) { return SystemFunction036(buffer, (unsigned long)length); }
