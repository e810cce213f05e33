"""Keep a session within Binder's 1 GB, however many chapters a student leaves open.

A chapter's kernel holds its memory until it is shut down, even after its tab is closed. There is
room for one such kernel beside the server.
"""

from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager

PATIENCE = 3  # seconds for which a kernel's answer is awaited


class FewKernels(AsyncMappingKernelManager):
    """Before a kernel starts, shut down those that have nothing to do."""

    async def is_idle(self, kernel_id):
        """A kernel answers only after all the cells that it was sent.

        The server's own record will not do. It says "idle" between two cells of "Run All", and
        after a busy kernel has told a panel how much memory it uses.
        """
        manager = self.get_kernel(kernel_id)
        client = manager.client(session=manager.session.clone())
        client.session.session = "is-idle"
        client.start_channels(iopub=False, stdin=False, hb=False, control=False)
        try:
            await client.kernel_info(reply=True, timeout=PATIENCE)
        except TimeoutError:
            return False
        finally:
            client.stop_channels()
        return True

    async def start_kernel(self, **options):
        for kernel_id in self.list_kernel_ids():
            # Another tab's start may shut a kernel down while this one waits.
            if kernel_id in self and await self.is_idle(kernel_id) and kernel_id in self:
                await self.shutdown_kernel(kernel_id)
        return await super().start_kernel(**options)


c.ServerApp.kernel_manager_class = FewKernels  # noqa: F821, as Jupyter defines c
