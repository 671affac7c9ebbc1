# SPDX-License-Identifier: GPL-2.0-only OR MIT
%YAML 1.2
---
$id: http://devicetree.org/schemas/misc/buddypool,pool.yaml#
$schema: http://devicetree.org/meta-schemas/core.yaml#

title: A pool of contiguous DMA buffers

maintainers:
  - The buddypool maintainers <maintainers@buddypool.example>

description:
  The pool reports the addresses of the device that buddypool,device names.
  Without that, it reports them as a device at this node would use them; put
  the node on the same bus as the real one, with the same dma-coherent.

properties:
  compatible:
    const: buddypool,pool

  label:
    description: The pool's name.
    pattern: '^[A-Za-z0-9][A-Za-z0-9_.,@-]{0,30}$'

  memory-region:
    maxItems: 1
    description:
      Reserved memory that is either no-map, or a reusable shared-dma-pool.

  buddypool,device:
    $ref: /schemas/types.yaml#/definitions/phandle
    description:
      The PCI or platform device that will use the buffers. The pool appears
      once that device's own driver has it.

  buddypool,dma-bits:
    $ref: /schemas/types.yaml#/definitions/uint32
    minimum: 16
    maximum: 64
    description:
      The width of the device's addresses. The default is 32 behind an IOMMU,
      and otherwise whatever the bus and the device's driver allow.

  buddypool,size:
    $ref: /schemas/types.yaml#/definitions/uint64
    description: How many bytes of the region to take. The default is all that is left.

  buddypool,resident:
    $ref: /schemas/types.yaml#/definitions/uint64
    description:
      How many bytes of a reusable region are never lent to the kernel, which
      may be 0. The default is the whole pool.

  buddypool,heaps:
    $ref: /schemas/types.yaml#/definitions/string
    description:
      Its names in /dev/dma_heap, with colons between, or none. The default is
      the label.

  buddypool,heap-movable:
    type: boolean
    description: The pool may move the buffers of its heap nodes while no importer maps them.

  buddypool,policy:
    $ref: /schemas/types.yaml#/definitions/string
    enum: [exact, classic]
    default: exact

  buddypool,cache:
    $ref: /schemas/types.yaml#/definitions/string
    enum: [wb, wc, uc]
    description:
      A reusable region is always wb. A no-map region is wb by default if the
      node is dma-coherent; otherwise it is wc, and cannot be wb.

  dma-coherent: true

  iommus:
    description:
      A stream for the node itself; the pool waits for that IOMMU. Prefer
      buddypool,device. SMMUv3 gives a stream to one device only, so a node that
      copies another device's stream acts as if buddypool,device named that one.

required:
  - compatible
  - label
  - memory-region

additionalProperties: false

examples:
  - |
    reserved-memory {
        #address-cells = <1>;
        #size-cells = <1>;
        ranges;

        frames: frames@70000000 {
            reg = <0x70000000 0x10000000>;
            no-map;
        };
    };

    fpga-pool {
        compatible = "buddypool,pool";
        label = "fpga";
        memory-region = <&frames>;
    };
