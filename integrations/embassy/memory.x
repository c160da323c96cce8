/* An nRF51 with more RAM than the micro:bit's, since it holds three peers and their stacks. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  RAM   : ORIGIN = 0x20000000, LENGTH = 64K
}
