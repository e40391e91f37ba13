# A machine whose own kernel runs the emulation: vagrant up, vagrant ssh, make emulate.

memory_mb = Integer(ENV.fetch("CXP_VM_MEMORY_MB", 4096))
cpus = Integer(ENV.fetch("CXP_VM_CPUS", 2))
own_box = File.expand_path("dist/cxp-testbed.box", __dir__) # What `make box` builds.
page_port = 8080

Vagrant.configure("2") do |config|
  # Any Debian 12 or 13, or Ubuntu 24.04, will do. This one is published for both amd64 and arm64.
  config.vm.box = ENV.fetch("CXP_BOX", "bento/ubuntu-24.04")
  config.vm.box_url = ENV["CXP_BOX_URL"] if ENV["CXP_BOX_URL"]
  config.vm.box_check_update = false
  config.vm.hostname = "cxp"
  config.vm.synced_folder ".", "/vagrant", rsync__exclude: [".venv/", "dist/", "runs/"]
  # The live page, for this computer's own browser only.
  config.vm.network "forwarded_port", guest: page_port, host: page_port, host_ip: "127.0.0.1"

  %w[virtualbox parallels libvirt hyperv].each do |name|
    config.vm.provider name do |machine|
      machine.memory = memory_mb
      machine.cpus = cpus
    end
  end
  config.vm.provider "vmware_desktop" do |machine|
    machine.vmx["memsize"] = memory_mb.to_s
    machine.vmx["numvcpus"] = cpus.to_s
  end
  config.vm.provider "qemu" do |machine|
    machine.memory = "#{memory_mb}M"
    machine.smp = cpus.to_s
    # The provider's own network card would open the SSH port on every address of this computer.
    ssh_port = machine.ssh_port = 50022
    forwards = { ssh_port => 22, page_port => page_port }.map { |from, to| "hostfwd=tcp:127.0.0.1:#{from}-:#{to}" }
    machine.net_device = nil
    machine.extra_qemu_args = ["-nic", ["user", "model=virtio-net-pci", *forwards].join(",")]
  end

  %w[libvirt qemu].each do |name|
    config.vm.provider name do |_, override|
      # These two would otherwise ask for an NFS or SMB server on this computer.
      override.vm.synced_folder ".", "/vagrant", type: "rsync"
      if File.exist?(own_box) && !ENV["CXP_BOX"] && !ENV["CXP_BOX_URL"]
        override.vm.box = "cxp-testbed"
        override.vm.box_url = own_box
      end
    end
  end

  config.vm.provision "shell", privileged: false, inline: "bash /vagrant/scripts/vagrant.sh"
end
