# A machine whose own kernel runs the emulation: vagrant up, vagrant ssh, make emulate.

memory_mb = Integer(ENV.fetch("CXP_VM_MEMORY_MB", 4096))
cpus = Integer(ENV.fetch("CXP_VM_CPUS", 2))

Vagrant.configure("2") do |config|
  # Any Debian 12 or 13, or Ubuntu 24.04, will do. This one is published for both amd64 and arm64.
  config.vm.box = ENV.fetch("CXP_BOX", "bento/ubuntu-24.04")
  config.vm.box_url = ENV["CXP_BOX_URL"] if ENV["CXP_BOX_URL"]
  config.vm.box_check_update = false
  config.vm.hostname = "cxp"
  config.vm.synced_folder ".", "/vagrant", rsync__exclude: [".venv/", "runs/"]
  # The live page, for this computer's own browser only.
  config.vm.network "forwarded_port", guest: 8080, host: 8080, host_ip: "127.0.0.1"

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

  config.vm.provision "shell", privileged: false, inline: "bash /vagrant/scripts/vagrant.sh"
end
