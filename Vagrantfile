# A Debian 13 machine with mrf built and installed, for hosts that have no XDP. See docs/deployment.md.
Vagrant.configure("2") do |config|
  config.vm.box = "bento/debian-13"
  config.vm.hostname = "mrf"

  config.vm.provider "virtualbox" do |machine|
    machine.cpus = 2
    machine.memory = 2048
  end

  config.vm.provider "libvirt" do |machine, override|
    override.vm.box = "debian/trixie64"
    machine.cpus = 2
    machine.memory = 2048
  end

  # A copy, because node_modules holds native code, and the host's may be for another system.
  config.vm.synced_folder ".", "/vagrant", type: "rsync", rsync__exclude: ["/node_modules/", "/dist/", "/build/", ".git"]

  config.vm.provision "shell", privileged: false, inline: <<~SHELL
    set -eu
    sudo apt-get -qq update
    sudo DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends nodejs npm
    cd /vagrant
    npm run setup
    sudo ln -sf /vagrant/dist/cli/main.js /usr/local/bin/mrf
    sudo install -m 644 deploy/*.service /etc/systemd/system/
    sudo systemctl -q enable mrf-wait.service
    sudo install -d /etc/mrf
  SHELL
end
